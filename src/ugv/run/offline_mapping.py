"""Plays a recording through odometry and the mapper, for a map and the pose at each scan."""

from collections import Counter
from collections.abc import Iterator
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
from ugv.core.grid import OCCUPIED, GridMap
from ugv.core.ports import Part
from ugv.core.samples import LidarTiming, Scan, State
from ugv.odometry.offline_estimation import TimedSample, find_timing, sweep_word, with_timing
from ugv.run.offline_mapper import CARRIED, OfflineMapper
from ugv.run.replay import Progress, estimators, play
from ugv.run.sources import SAMPLED_MESSAGES, Sources
from ugv.sensing.scan_clock import described_timing

INSTANT_TIMING = LidarTiming(lag=0.0, sweep=0.0)  # each scan is taken all at once, at its stamp
# Steps of the odometry that its twist does not explain are resets, if they are few or rare.
FEW_RESETS = 3
RARE = 0.02  # share of the steps in which it moves


class OfflineMap(NamedTuple):
    """The map made from a recording, and the robot's trajectory in it."""

    grid: GridMap
    poses: Floats  # t, x, y and yaw of the base in the map, at each scan
    odometry: Floats  # x, y and yaw by odometry alone, at the same times
    distance: float  # m that the robot drove
    loops: int  # the number of loop closures
    unplaced: list[float]  # s into the recording, of each lift after which it was not found again
    conflicts: list[complex]  # the places at which the map contradicts itself


class Listener(Part):
    """Collects odometry and scans with their times of arrival, to find the lidar's timing."""

    def __init__(self) -> None:
        super().__init__()
        self.heard: list[TimedSample] = []
        self.listen(topics.ODOM, self.on_sample)
        self.listen(topics.SCAN, self.on_sample)

    def on_sample(self, now: float, sample: State | Scan) -> None:
        self.heard.append((now, sample))


def _with_lidar_timing(sources: Sources, scenario: Scenario) -> Robot:
    """The robot with its lidar's timing, found in a first pass so that no scan is skewed."""
    robot = scenario.robot
    listener = Listener()
    play(
        islice(sources.messages(), SAMPLED_MESSAGES), {**_odometry(scenario), "listener": listener}
    )
    sources.check_mirroring(sample for _, sample in listener.heard)
    timing = find_timing(listener.heard, robot)
    origin = "its turns"
    if timing is None:
        timing = described_timing(robot.lidar)
        origin = "the robot file" if timing else "a guess, since its turns do not show it"
    timing = timing or INSTANT_TIMING
    figures = f"sweep {sweep_word(timing)}, stamp lag {timing.lag:.3f} s"
    sources.used["lidar timing"] = f"{origin} ({figures})"
    return with_timing(robot, timing)


def map_recording(sources: Sources, on_progress: Progress | None = None) -> OfflineMap:
    """Make a map from a recording. Raises InputError if it holds nothing to map."""
    given_odometry = sources.take_motion() is topics.ODOM
    if not given_odometry:
        sources.take_gyro()
    if not sources.take_scans():
        raise InputError(f"it has no LaserScan topic, only {sources.recording.contents()}")
    sources.require_si_units()
    scenario = Scenario(Options(), sources.robot, simulated=False, given_odometry=given_odometry)
    scenario = replace(scenario, robot=_with_lidar_timing(sources, scenario))
    recording = sources.recording
    offline_mapper = OfflineMapper(
        scenario, 0.0 if recording.has_clock else scenario.robot.lidar.stamp_lag or 0.0
    )
    if given_odometry:
        unexplained = sources.unexplained_steps()
        offline_mapper.heeds_twist = _twist_tells_resets(sources, unexplained)
        offline_mapper.slam.has_odometry = bool(unexplained)  # it has an item for each move
    play(sources.messages(), {**_odometry(scenario), "mapper": offline_mapper}, on_progress)

    grid, poses = offline_mapper.finish()
    if grid is None or not len(poses):
        raise InputError("no scan with a valid beam came while there was odometry; nothing to map")
    if not (grid.cells == OCCUPIED).any():
        raise InputError(
            "its scans show no wall near enough to map; check that the ranges are in metres,"
            " and that the lidar was not covered"
        )
    recording.notices += _notices(offline_mapper)
    used = [scan for scan in range(len(poses)) if scan not in offline_mapper.left_out]
    rows = np.column_stack([offline_mapper.stamps, poses])
    driven = [offline_mapper.left_out.get(scan) != CARRIED for scan in range(1, len(poses))]
    distance = float(np.hypot(*np.diff(poses[:, :2], axis=0)[driven].T).sum())
    odometry, slam = np.array(offline_mapper.odometry), offline_mapper.slam
    unplaced = [stamp - offline_mapper.stamps[0] for stamp in offline_mapper.unplaced]
    return OfflineMap(
        grid, rows[used], odometry[used], distance, slam.loops, unplaced, slam.conflicts
    )


def _twist_tells_resets(sources: Sources, unexplained: list[bool]) -> bool:
    """Whether the twist can reveal resets: not if it is empty, or the pose is seldom updated."""
    steps = sum(unexplained)
    are_resets = steps <= max(FEW_RESETS, RARE * len(unexplained))
    if steps:
        fate = "and bridged" if are_resets else "too many for resets, so they were believed"
        sources.recording.notices.append(
            f"{steps} step(s) of its odometry were longer than its twist, {fate}"
        )
    return are_resets


def _notices(offline_mapper: OfflineMapper) -> Iterator[str]:
    left_out, stamps = offline_mapper.left_out, offline_mapper.stamps
    for why, count in Counter(left_out.values()).items():
        first = stamps[min(scan for scan in left_out if left_out[scan] == why)] - stamps[0]
        yield f"left out {count} of its {len(stamps)} scans, which {why}; from {first:.1f} s in"
    if len(set(offline_mapper.odometry)) == 1 < len(offline_mapper.odometry):
        yield "its odometry never moves; if the robot did, check that the pose is filled in"
    if offline_mapper.breaks:
        yield (
            f"in {offline_mapper.breaks} place(s) the scans fitted nowhere, and it went on by"
            " odometry; look at the map with --plot"
        )


def _odometry(scenario: Scenario) -> dict[str, Part]:
    return estimators(replace(scenario, options=Options(mapper="none")))
