"""The text report of a calibration."""

from typing import Any

from ugv.calibration.fitting import Findings
from ugv.config import schema
from ugv.config.robot import Robot


def report(findings: Findings, robot: Robot) -> list[str]:
    """The report's lines. `robot` is the description from before the calibration."""
    return _kept(findings) + _changed(findings, robot) + _scores(findings) + _verdict(findings)


def _kept(findings: Findings) -> list[str]:
    lines = [f"  {key}: {why}" for key, why in findings.kept.items()]
    return ["Left as it was:", *lines] if lines else []


def _changed(findings: Findings, robot: Robot) -> list[str]:
    old = schema.flatten(robot)
    lines = [
        f"  {key.removesuffix('.duty')}: {_shown(old.get(key))} → {_shown(value)}"
        for key, value in findings.values.items()
        if not key.endswith(".speed")  # a table is listed once, by its duties
    ]
    return ["Changed, from the old value to the new:", *lines] if lines else []


def _shown(value: Any) -> str:
    if value is None:
        return "unset"
    if isinstance(value, list):
        return f"{len(value)} points"
    return value if isinstance(value, str) else f"{value:.4g}"


def _scores(findings: Findings) -> list[str]:
    lines = [
        f"  {name}: {before.mean():.3g} → {after.mean():.3g} {unit}"
        for name, unit, before, after in findings.scores
    ]
    return ["Mean error on data that was not fitted, before and after:", *lines] if lines else []


def _verdict(findings: Findings) -> list[str]:
    if not findings.values:
        words = "nothing was changed, since the data showed nothing better."
    elif findings.cautions:
        words = "calibrated, with these reservations."
    else:
        words = "calibrated. Drive with the new file from now on."
    return [f"Verdict: {words}", *(f"  {caution}" for caution in findings.cautions)]
