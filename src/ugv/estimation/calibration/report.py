"""Words what a calibration found."""

from ugv.estimation.calibration.fitting import Findings


def report(findings: Findings) -> list[str]:
    return _scores(findings) + _changed(findings) + _kept(findings)


def _scores(findings: Findings) -> list[str]:
    if not findings.scores:
        return []
    lines = ["Mean error on data that was not fitted, before and after:"]
    for name, unit, before, after in findings.scores:
        lines.append(f"  {name}: {before.mean():.3g} → {after.mean():.3g} {unit}")
    return lines


def _changed(findings: Findings) -> list[str]:
    if not findings.values:
        return ["Nothing was changed."]
    lines = ["Changed:"]
    for key, value in findings.values.items():
        if key.endswith(".speed"):  # a table is listed once, by its duties
            continue
        shown = f"{len(value)} points" if isinstance(value, list) else value
        shown = shown if isinstance(shown, str) else f"{shown:g}"
        lines.append(f"  {key.removesuffix('.duty')}: {shown}")
    return lines


def _kept(findings: Findings) -> list[str]:
    if not findings.kept:
        return []
    lines = ["Not determined, and left as it was:"]
    for key, why in findings.kept.items():
        lines.append(f"  {key}: {why}")
    return lines
