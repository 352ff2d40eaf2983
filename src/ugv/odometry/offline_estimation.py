"""Estimates a lidar's timing and the robot's poses from a whole recording, for maps and fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ugv.config.robot import Robot
from ugv.config.sensors import SWEEPS
from ugv.core.geometry import ORIGIN, Pose
from ugv.core.history import PoseHistory
from ugv.core.samples import LidarTiming, Scan, State
from ugv.odometry.travel import ScanTravel
from ugv.sensing.scan_filter import ScanFilter
from ugv.sensing.sweep import Sweep
from ugv.slam.front_end import FrontEnd

TimedSample = tuple[float, State | Scan]  # with its time of arrival

PASSES = 2  # the first pass matches scans that are still skewed, and gives only a rough timing
ENOUGH_TURNS = 120  # pairs of scans that say something of the lag
MOST_CONTRADICTIONS = 3  # scans in a row, after which the map is taken to be wrong
MIN_PLACED_SHARE = 0.5  # of the scans, for the poses to be of use


def find_timing(heard: Sequence[TimedSample], robot: Robot) -> LidarTiming | None:
    """The lidar's timing; None if the robot did not turn enough in view of walls."""
    timing = None
    for _ in range(PASSES):
        odometry = PoseHistory()
        timed = with_timing(robot, timing)
        travel, scans = ScanTravel(timed, odometry, offline=True), ScanFilter(timed, odometry)
        for sweep in _sweeps(heard, scans, odometry):
            travel.measure(sweep)
            scans.use_timing(travel.learner.timing, travel.learner.sweep)
            if travel.learner.evidence >= ENOUGH_TURNS:
                break
        timing = travel.learner.estimate() or timing
        if timing is None:
            break
    return timing


def find_poses(
    heard: Sequence[TimedSample], robot: Robot, timing: LidarTiming | None
) -> list[tuple[float, Pose]]:
    """The time and pose of each scan whose match is fully constrained. Empty if few are."""
    odometry = PoseHistory()
    front_end = FrontEnd(ORIGIN)
    poses: list[tuple[float, Pose]] = []
    for sweep in _sweeps(heard, ScanFilter(with_timing(robot, timing), odometry), odometry):
        pose = front_end.track(sweep)
        if front_end.contradictions > MOST_CONTRADICTIONS:
            front_end.insist(sweep)
        in_order = not poses or sweep.moment.time > poses[-1][0]
        if front_end.fit and not len(front_end.fit.unseen) and in_order:
            poses.append((sweep.moment.time, pose))
    scans = sum(isinstance(sample, Scan) for _, sample in heard)
    return poses if len(poses) > MIN_PLACED_SHARE * scans else []


def _sweeps(
    heard: Sequence[TimedSample], scans: ScanFilter, odometry: PoseHistory
) -> Iterator[Sweep]:
    for now, sample in heard:
        if isinstance(sample, Scan):
            yield from scans.after_scan(now, sample)
        else:
            odometry.add(now, sample)
            yield from scans.after_odom(now)


def sweep_word(timing: LidarTiming) -> str:
    """The value of `lidar.sweep` in the robot file that stands for this timing."""
    return next(word for word, sweep in SWEEPS.items() if sweep == timing.sweep)


def with_timing(robot: Robot, timing: LidarTiming | None) -> Robot:
    if timing is None:
        return robot
    lidar = replace(robot.lidar, sweep=sweep_word(timing), stamp_lag=timing.lag)
    return replace(robot, lidar=lidar)
