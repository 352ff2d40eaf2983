"""Words what a calibration found."""

from ugv.estimation.calibration.fitting import Findings


def report(findings: Findings) -> list[str]:
    lines = []
    if findings.scores:
        lines.append("Mean error on data that was not fitted, before and after:")
    for name, unit, before, after in findings.scores:
        lines.append(f"  {name}: {before.mean():.3g} → {after.mean():.3g} {unit}")
    lines.append("Changed:" if findings.values else "Nothing was changed.")
    for key, value in findings.values.items():
        if not key.endswith(".speed"):
            shown = f"{len(value)} points" if isinstance(value, list) else f"{value:g}"
            lines.append(f"  {key.removesuffix('.duty')}: {shown}")
    if findings.kept:
        lines += ["Not determined, and left as it was:"]
        lines += [f"  {key}: {why}" for key, why in findings.kept.items()]
    return lines
