"""Plays a recording through odometry and the mapper, for a map and the pose at each scan."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ugv.config.options import Options
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import Floats
from ugv.core.grid import GridMap
from ugv.core.ports import Part
from ugv.core.samples import LidarTiming, Scan, State
from ugv.estimation.hindsight import Heard, find_timing, sweep_word, with_timing
from ugv.run.replay import Progress, estimators, play
from ugv.run.sources import Sources
from ugv.run.surveyor import Surveyor
from ugv.sensing.scan_clock import described_timing

TIMING_GLANCE = 30_000  # messages from which the lidar's timing is found
AT_ITS_WORD = LidarTiming(lag=0.0, sweep=0.0)


class Survey(NamedTuple):
    grid: GridMap
    poses: Floats  # t, x, y and yaw of the base in the map, at each scan
    odometry: Floats  # x, y and yaw by odometry alone, at the same times
    loops: int  # that were closed


class Listener(Part):
    def __init__(self) -> None:
        super().__init__()
        self.heard: list[Heard] = []
        self.listen(topics.ODOM, self.on_sample)
        self.listen(topics.SCAN, self.on_sample)

    def on_sample(self, now: float, sample: State | Scan) -> None:
        self.heard.append((now, sample))


def _timed(sources: Sources, scenario: Scenario) -> Robot:
    """The robot with its lidar's timing, found in a first pass so that no scan is drawn bent."""
    robot = scenario.robot
    listener = Listener()
    play(islice(sources.messages(), TIMING_GLANCE), {**_odometry(scenario), "listener": listener})
    timing = find_timing(listener.heard, robot)
    origin = "its turns"
    if timing is None:
        timing = described_timing(robot.lidar)
        origin = "the robot file" if timing else "a guess, since its turns do not show it"
    timing = timing or AT_ITS_WORD
    figures = f"sweep {sweep_word(timing)}, stamp lag {timing.lag:.3f} s"
    sources.used["lidar timing"] = f"{origin} ({figures})"
    return with_timing(robot, timing)


def survey(sources: Sources, on_progress: Progress | None = None) -> Survey:
    given_odometry = sources.take_motion() is topics.ODOM
    if not given_odometry:
        sources.take_gyro()
    if not sources.take_scans():
        raise InputError(f"it has no LaserScan topic, only {sources.recording.contents()}")
    scenario = Scenario(Options(), sources.robot, simulated=False, given_odometry=given_odometry)
    scenario = replace(scenario, robot=_timed(sources, scenario))
    recording = sources.recording
    surveyor = Surveyor(
        scenario, 0.0 if recording.has_clock else scenario.robot.lidar.stamp_lag or 0.0
    )
    play(sources.messages(), {**_odometry(scenario), "mapper": surveyor}, on_progress)

    grid, poses = surveyor.finish()
    if grid is None or not len(poses):
        raise InputError("no scan with a valid beam came while there was odometry; nothing to map")
    if surveyor.breaks:
        recording.notices.append(
            f"in {surveyor.breaks} place(s) the scans fitted nowhere, and it went on by odometry;"
            " look at the map with --plot"
        )
    rows = np.column_stack([surveyor.stamps, poses])
    return Survey(grid, rows, np.array(surveyor.odometry), surveyor.slam.loops)


def _odometry(scenario: Scenario) -> dict[str, Part]:
    return estimators(replace(scenario, options=Options(mapper="none")))
