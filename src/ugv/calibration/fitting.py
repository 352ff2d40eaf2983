"""Robust least squares that changes a figure only where held-out data bears the change out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ugv.core.geometry import Floats, Mask

# Cross-validation.
FOLDS = 3  # parts of the data, each held out in turn
STRETCHES_PER_FOLD = 3  # spread along the data
WORTHWHILE = 0.98  # a change must cut the held-out error to this share
MAX_OPEN_SHARE = 0.5  # of a figure's prior spread; with more left uncertain, it is not fitted

# The solver.
NOISE_ROUNDS = 3  # of measuring the noise and fitting again
NOISE_QUANTILE = 0.7  # of the errors' lengths, taken as the scale of the noise
LEAST_NOISE = 1e-5  # in the errors' unit; added to that scale, for data with no noise
BOUND_MARGIN = 1e-6  # spreads by which the first guess is kept inside the bounds
TOLERANCE = 1e-4  # share of the cost; a step that gains less is the last
MAX_EVALUATIONS = 25  # in a round

# Why a figure was kept.
NOT_SHOWN = "the data does not show it"
NO_BETTER = "fitting it was no better"

Values = dict[str, float]
Errors = Callable[[Values], Floats]  # a row for each sample


class Unknown(NamedTuple):
    """A parameter to fit, with its prior and its bounds."""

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
    """What a calibration found: the keys to change, the keys left alone, and the errors."""

    values: dict[str, Any] = field(default_factory=dict)  # keys of the robot file
    scores: list[Score] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)  # key, and why it was not changed
    cautions: list[str] = field(default_factory=list)  # sentences for the verdict

    def add(self, other: "Findings") -> None:
        self.values |= other.values
        self.scores += other.scores
        self.cautions += other.cautions
        kept = self.kept | other.kept
        self.kept = {key: why for key, why in kept.items() if key not in self.values}


class Fit(NamedTuple):
    """The result of `fit`, with each sample's error before and, held out, after."""

    values: Values  # only those that changed
    kept: dict[str, str]
    before: Floats
    after: Floats


def blocks(count: int, per_fold: int = STRETCHES_PER_FOLD) -> NDArray[np.int64]:
    """The fold of each sample. Folds are whole stretches, since neighbours share their errors."""
    stretch = np.arange(count) * FOLDS * per_fold // max(count, 1)
    return stretch % FOLDS


def solve(
    errors: Errors, unknowns: Mapping[str, Unknown], fixed: Values, rows: Mask
) -> tuple[Values, Values]:
    """The best values, and each one's posterior spread as a share of its prior spread.

    The solver works on x = (value - start) / spread, and minimises Σ ρ(|error| / noise) + |x|² over
    `rows`. ρ is the soft L1 loss, and |x|² is a weak pull towards the start. `fixed` gives the
    figures that are not being fitted, and a first guess at any that are.
    """
    names = list(unknowns)
    start, spread, least, most = np.array([unknowns[name] for name in names], float).T

    def named(x: Floats) -> Values:
        return fixed | dict(zip(names, (start + x * spread).tolist(), strict=True))

    def residuals(x: Floats, noise: float) -> Floats:
        misses = errors(named(x))[rows] / noise
        return np.concatenate([_soft_l1(misses).ravel(), x])

    lower = (least - start) / spread
    upper = (most - start) / spread
    guess = np.array([fixed.get(name, unknowns[name].start) for name in names], float)
    x = np.clip((guess - start) / spread, lower + BOUND_MARGIN, upper - BOUND_MARGIN)
    for _ in range(NOISE_ROUNDS):  # the scale of the noise is only known once the fit is near
        lengths = _lengths(errors(named(x))[rows])
        noise = float(np.quantile(lengths, NOISE_QUANTILE)) + LEAST_NOISE
        result = least_squares(
            residuals,
            x,
            bounds=(lower, upper),
            args=(noise,),
            ftol=TOLERANCE,
            max_nfev=MAX_EVALUATIONS,
        )
        x = result.x
    covariance = np.linalg.pinv(result.jac.T @ result.jac)  # of x
    open_shares = np.sqrt(np.diag(covariance))
    return named(x), dict(zip(names, open_shares.tolist(), strict=True))


def fit(
    errors: Errors,
    unknowns: Mapping[str, Unknown],
    groups: Sequence[Sequence[str]],
    aspects: Sequence[slice] = (),
) -> Fit:
    """Free each group of unknowns in turn, and keep it free if cross-validation improves.

    Each of the `aspects` selects columns of the errors, which a change must not make worse.
    """
    old = {name: unknown.start for name, unknown in unknowns.items()}
    old_errors = errors(old)
    before = _lengths(old_errors)
    every_row = np.ones(len(before), bool)
    _, open_shares = solve(errors, unknowns, old, every_row)
    kept = {name: NOT_SHOWN for name in old if open_shares[name] > MAX_OPEN_SHARE}

    free: dict[str, Unknown] = {}
    best = old
    new_errors = old_errors
    for group in groups:
        trial = free | {name: unknowns[name] for name in group if kept.get(name) != NOT_SHOWN}
        if len(trial) == len(free):
            continue
        values, held_out = _cross_validate(errors, trial, best, old_errors.shape)
        better = _lengths(held_out).mean() < WORTHWHILE * _lengths(new_errors).mean()
        harms = any(
            _lengths(held_out[:, aspect]).mean() > _lengths(old_errors[:, aspect]).mean()
            for aspect in aspects
        )
        if better and not harms:
            free = trial
            best = values
            new_errors = held_out
        else:
            kept |= {name: NO_BETTER for name in trial if name not in free}
    if free:
        best, _ = solve(errors, free, best, every_row)
    kept = {name: why for name, why in kept.items() if name not in free}
    return Fit({name: best[name] for name in free}, kept, before, _lengths(new_errors))


def _cross_validate(
    errors: Errors, unknowns: Mapping[str, Unknown], fixed: Values, shape: tuple[int, ...]
) -> tuple[Values, Floats]:
    """The last fold's values, and each sample's error in the fit that left it out."""
    folds = blocks(shape[0])
    held_out = np.empty(shape)
    for fold in range(FOLDS):
        held = folds == fold
        values, _ = solve(errors, unknowns, fixed, ~held)
        held_out[held] = errors(values)[held]
    return values, held_out


def _soft_l1(misses: Floats) -> Floats:
    """Shrink each row, of length r, until its square is 2 (√(1 + r²) - 1).

    That is r² for a small error but only 2 r for a large one, so outliers count for less.
    """
    squares = (misses**2).sum(axis=1, keepdims=True)
    weights = np.sqrt(2 / (1 + np.sqrt(1 + squares)))
    return np.asarray(misses * weights)


def _lengths(errors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(errors, axis=1))
