"""Turns the wiring check's diagnosis into advice: which keys to set, or which wires to move."""

from dataclasses import replace
from typing import Any

from ugv.calibration.diagnosis import Changes, Diagnosis
from ugv.config.robot import Robot

BOARD = "board."


def advice(diagnosis: Diagnosis, robot: Robot) -> list[str]:
    lines = [f"Found: {problem}" for problem in diagnosis.problems]
    lines += [step[0].upper() + step[1:] for step in _steps(diagnosis.changes, robot)]
    if diagnosis.answers:
        lines.append("Which side rolled first, and which way did each roll?")
    for seen, changes in diagnosis.answers:
        steps = _steps(changes, robot) or ["the wiring is right"]
        if any(key.startswith("lidar.") for key in diagnosis.changes):
            steps.insert(0, "leave the lidar's keys as they are, since the fault is in the wiring")
        lines.append(f"If {seen}: {'; '.join(steps)}")
    lines += [f"Note: {doubt}" for doubt in diagnosis.doubts]
    if robot.board.driver == "none" and any(BOARD in line for line in lines):
        lines.append("Note: board keys act only in ugv's drivers; change your own instead")
    return lines


def _steps(changes: Changes, robot: Robot) -> list[str]:
    """The keys to set, or the wires to move if the board's own speed loop reads the encoders."""
    wiring: dict[str, Any] = {
        key.removeprefix(BOARD): value for key, value in changes.items() if key.startswith(BOARD)
    }
    if robot.has_own_loop and (rewiring := replace(robot.board, **wiring).rewiring()):
        return [*rewiring, "check again"]
    return [f"set {key}: {str(value).lower()}" for key, value in changes.items()]
