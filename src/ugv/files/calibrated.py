"""Writes a robot file with a calibration applied."""

from pathlib import Path
from typing import Any

import yaml

from ugv import schema
from ugv.departures import Departures
from ugv.errors import InputError
from ugv.estimation.calibration.fitting import Findings
from ugv.estimation.calibration.report import report
from ugv.estimation.calibration.whole import calibrate
from ugv.estimation.recorder import Recorder
from ugv.files.documents import read_yaml, yaml_text
from ugv.files.robots import PLANT, from_parameters, read_parameters
from ugv.files.text import replacing
from ugv.robot import Robot
from ugv.signals import Outcome

HEADING = "# Calibrated by ugv. docs/reference.md explains each key.\n"


def write_calibrated(source: Path, out: Path, findings: Findings) -> None:
    """`out` holds all of `source` but its comments, with the fitted figures in place."""
    given = read_parameters(source)
    values = given | findings.values
    if any(name.startswith(PLANT) for name in given):
        _keep_the_plant(values, findings, schema.flatten(from_parameters(given)[0]))
    robot, departures = from_parameters(values)
    typed = schema.flatten(robot) | schema.flatten(departures, PLANT)

    parameters: dict[str, Any] = {}
    for name in (name for name in typed if name in values):
        *sections, leaf = name.split(".")
        section = parameters
        for part in sections:
            section = section.setdefault(part, {})
        section[leaf] = typed[name]
    # Other nodes' sections need their own types, which our reader leaves as text.
    try:
        others = yaml.safe_load(yaml_text(source)) if len(read_yaml(source)) > 1 else {}
    except yaml.YAMLError:  # such as a tag of their own; the text of each value is still kept
        others = read_yaml(source)
    if "use_sim_time" in read_yaml(source)["/**"]["ros__parameters"]:
        parameters["use_sim_time"] = yaml.safe_load(
            read_yaml(source)["/**"]["ros__parameters"]["use_sim_time"]
        )
    text = yaml.dump(
        others | {"/**": {"ros__parameters": parameters}}, Dumper=_Dumper, sort_keys=False
    )
    with replacing(out) as draft:
        draft.write_text(HEADING + text, encoding="utf-8")


def finish_calibration(
    recorder: Recorder, robot: Robot, source: Path, out: Path
) -> tuple[Outcome, list[str]]:
    """Fit and write what a calibration drive recorded. Gives the outcome and the report."""
    try:
        findings = calibrate([recorder.log("the calibration drive")], robot)
        write_calibrated(source, out, findings)
    except InputError as error:
        return Outcome(False, f"calibration failed: {error}"), []
    return Outcome(True, f"wrote {out}"), report(findings)


class _Dumper(yaml.SafeDumper):
    """Lists on a line, and no anchors, which ROS's parser refuses."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def _keep_the_plant(values: dict[str, Any], findings: Findings, old: dict[str, Any]) -> None:
    """A better description must leave the simulated robot as it was."""
    plant_keys = {key.name for key in schema.keys(Departures, PLANT)}
    for name in findings.values:
        section, _, leaf = name.partition(".")
        twin = PLANT + (leaf if section in ("base", "motor") else f"{section}_{leaf}")
        if twin in plant_keys and name in old and twin != "plant.gyro_bias":
            values.setdefault(twin, old[name])
        if leaf.startswith("tables.") and values.get("plant.motor_model") != "dc":
            side = "left" if "left" in leaf else "right"
            values.pop(f"plant.motor_gain_{side}", None)  # the table now holds it
