"""The one list of parts. Each is a node in a launch, and the same class in lockstep and replay."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ugv.config.options import ONE_OFF
from ugv.config.scenario import Scenario
from ugv.config.tuning import Tuning
from ugv.core.mission_state import Mode
from ugv.core.ports import Part
from ugv.sensing.mounts import follow_mounts


class Entry(NamedTuple):
    """One part: where its code is, when it runs, and what it needs."""

    name: str  # of its node and its executable
    source: str  # module:Class or module:function, imported only by the process that runs it
    runs: Callable[[Scenario], bool]
    opens_files: bool = False  # it needs the path, arena or script that the arguments name
    opens_map: bool = False  # it needs the saved map
    keeps_out: bool = False  # it needs the keep-out mask
    simulates: bool = False
    estimates: bool = False  # it commands nothing, so a recording can be played through it
    one_off: bool = False  # it may end by itself, and the run with it
    optional: bool = False  # the robot carries on without it

    def build(self, scenario: Scenario) -> Part:
        """Build the part with its own copy of the robot, so it learns of changes only by topic."""
        robot = replace(scenario.robot)
        module, name = self.source.split(":")
        part: Part = getattr(importlib.import_module(module), name)(replace(scenario, robot=robot))
        if not self.simulates:
            follow_mounts(part, robot, scenario.left_to_tf)
        if not (self.simulates or self.optional):
            Tuning(part, robot, hears_speed_limit=self.name == "powertrain")
        return part


def _needs_driver(scenario: Scenario) -> bool:
    """For a base or a board, or to model the wheels of a robot without encoders."""
    robot = scenario.robot
    if robot.board.takes_velocity:
        return True
    return not scenario.simulated and (robot.board.driver != "none" or not robot.sensors.encoders)


def _closed_loop(scenario: Scenario) -> bool:
    return scenario.mode is not Mode.CHECK


def _needs_odometry(scenario: Scenario) -> bool:
    return _closed_loop(scenario) and not scenario.given_odometry


def _takes_jobs(scenario: Scenario) -> bool:
    return scenario.mode not in ONE_OFF


# In lockstep, the parts hear each message in this order.
PARTS = [
    Entry(
        "plant",
        "ugv.sim.hardware:SimulatedHardware",
        lambda scenario: scenario.simulated,
        opens_files=True,
        simulates=True,
    ),
    Entry("driver", "ugv.boards.hardware:driver", _needs_driver),
    Entry("powertrain", "ugv.drive.powertrain:Powertrain", _closed_loop),
    Entry("odometry", "ugv.odometry.odometry:Odometry", _needs_odometry, estimates=True),
    Entry("guard", "ugv.safety.guard:Guard", _closed_loop, keeps_out=True),
    Entry(
        "mapper",
        "ugv.slam.mapper:Mapper",
        lambda scenario: scenario.mapper == "builtin",
        opens_map=True,
        estimates=True,
    ),
    Entry("relay", "ugv.slam.relay:Relay", lambda scenario: scenario.mapper == "external"),
    Entry(
        "pursuit",
        "ugv.mission.controller_server:ControllerServer",
        _takes_jobs,
        opens_files=True,
        keeps_out=True,
    ),
    Entry("explorer", "ugv.mission.explorer:Explorer", _takes_jobs, keeps_out=True),
    Entry(
        "navigator",
        "ugv.mission.navigator:Navigator",
        lambda scenario: scenario.has_map,
        opens_map=True,
        keeps_out=True,
        one_off=True,
    ),
    Entry(
        "calibrator",
        "ugv.calibration.calibrator:Calibrator",
        lambda scenario: scenario.mode is Mode.CALIBRATE,
        one_off=True,
    ),
    Entry(
        "checker",
        "ugv.calibration.checker:Checker",
        lambda scenario: scenario.mode is Mode.CHECK,
        one_off=True,
    ),
    Entry(
        "recorder",
        "ugv.run.recorder:Recorder",
        lambda scenario: bool(scenario.options.record),
        optional=True,
    ),
    Entry(
        "viewer", "ugv.view.viewer:Viewer", lambda scenario: scenario.options.view, optional=True
    ),
]
BY_NAME = {entry.name: entry for entry in PARTS}


def entries(scenario: Scenario) -> list[Entry]:
    return [entry for entry in PARTS if entry.runs(scenario)]


def build_parts(scenario: Scenario) -> dict[str, Part]:
    return {entry.name: entry.build(scenario) for entry in entries(scenario)}
