"""Robust least squares that changes a figure only where held-out data bears the change out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ugv.geometry import Floats, Mask

FOLDS = 3
WORTHWHILE = 0.98  # a change must cut the held-out error to this share
Values = dict[str, float]
Errors = Callable[[Values], Floats]  # a row for each sample


class Unknown(NamedTuple):
    start: float
    spread: float  # how far off the start may plausibly be
    least: float
    most: float


class Score(NamedTuple):
    """Errors of the old and the new figures, on samples that the new ones were not fitted to."""

    name: str
    unit: str
    before: Floats
    after: Floats


@dataclass
class Findings:
    values: dict[str, Any] = field(default_factory=dict)  # keys of the robot file
    scores: list[Score] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)  # key, and why it was not changed

    def add(self, other: "Findings") -> None:
        self.values |= other.values
        self.scores += other.scores
        self.kept = {k: why for k, why in (self.kept | other.kept).items() if k not in self.values}


class Fit(NamedTuple):
    values: Values  # only those that changed
    kept: dict[str, str]
    before: Floats
    after: Floats


def blocks(count: int, per_fold: int = 3) -> NDArray[np.int64]:
    """Folds of whole stretches, since neighbouring samples share their errors."""
    return np.arange(count) * FOLDS * per_fold // max(count, 1) % FOLDS


def solve(
    errors: Errors, unknowns: Mapping[str, Unknown], fixed: Values, rows: Mask
) -> tuple[Values, Values]:
    """The best values, and the share of each one's spread that the data left open."""
    names = list(unknowns)
    start, spread, least, most = np.array([unknowns[name] for name in names], float).T

    def named(x: Floats) -> Values:
        return fixed | dict(zip(names, (start + x * spread).tolist(), strict=True))

    def residuals(x: Floats, scale: float) -> Floats:
        misses = errors(named(x))[rows] / scale
        # Soft L1 on the length of each error, and a weak pull towards the start.
        weights = np.sqrt(2 / (1 + np.sqrt(1 + (misses**2).sum(axis=1, keepdims=True))))
        return np.concatenate([(misses * weights).ravel(), x])

    bounds = ((least - start) / spread, (most - start) / spread)
    x = np.clip(
        [(fixed.get(n, unknowns[n].start) - unknowns[n].start) for n in names] / spread,
        bounds[0] + 1e-6,
        bounds[1] - 1e-6,
    )
    for _ in range(3):  # the scale of the noise is only known once the fit is near
        scale = float(np.quantile(np.linalg.norm(errors(named(x))[rows], axis=1), 0.7)) + 1e-5
        result = least_squares(residuals, x, bounds=bounds, args=(scale,), ftol=1e-4, max_nfev=25)
        x = result.x
    open_shares = np.sqrt(np.diag(np.linalg.pinv(result.jac.T @ result.jac)))
    return named(x), dict(zip(names, open_shares.tolist(), strict=True))


def fit(errors: Errors, unknowns: Mapping[str, Unknown], groups: Sequence[Sequence[str]]) -> Fit:
    """Free each group of unknowns in turn, and keep it free if cross-validation improves."""
    old = {name: unknown.start for name, unknown in unknowns.items()}
    before = after = np.linalg.norm(errors(old), axis=1)
    folds, everything = blocks(len(before)), np.ones(len(before), bool)
    _, open_shares = solve(errors, unknowns, old, everything)
    kept = {name: "the data does not show it" for name in old if open_shares[name] > 0.5}

    free: dict[str, Unknown] = {}
    best = old
    for group in groups:
        trial = free | {name: unknowns[name] for name in group if name not in kept}
        if len(trial) == len(free):
            continue
        held_out = np.empty(len(before))
        for fold in range(FOLDS):
            values, _ = solve(errors, trial, best, folds != fold)
            held_out[folds == fold] = np.linalg.norm(errors(values), axis=1)[folds == fold]
        if held_out.mean() < WORTHWHILE * after.mean():
            free, after, best = trial, held_out, values
        else:
            kept |= {name: "fitting it was no better" for name in trial if name not in free}
    best = solve(errors, free, best, everything)[0] if free else old
    return Fit({name: best[name] for name in free}, kept, before, after)
