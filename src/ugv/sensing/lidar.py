"""Turns a raw scan into a filtered, de-skewed `Sweep`, for `scan_filter.py` and the checker."""

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import STOP, Floats, Mask, Points, Pose, Twist
from ugv.core.history import PoseHistory
from ugv.core.samples import Scan
from ugv.sensing.beams import BeamClassifier, greatest_range, is_usable
from ugv.sensing.floor import FloorLine
from ugv.sensing.frozen_scans import RepeatedScans
from ugv.sensing.scan_clock import ScanClock, ScanTiming
from ugv.sensing.speckle_filter import EarlierScan, SpeckleFilter
from ugv.sensing.sweep import Sweep

KNOTS = np.linspace(-0.5, 0.5, 5)  # shares of a sweep at which the robot's pose is looked up
LONE_TOLERANCE = 0.04  # m within which an earlier scan must have hit a lone point too
BEAM_SPREAD = 1.0  # beam spacings at the point's range, added to that tolerance


class ScanReader:
    """Filters scans, and places each beam by the robot's pose in `history` at that beam's time."""

    def __init__(self, robot: Robot, history: PoseHistory) -> None:
        self._history = history
        self._robot = robot
        self._mount = robot.lidar
        self._mount_changes = 0
        self._classifier = BeamClassifier(robot)
        self.clock = ScanClock(robot.lidar)
        self.repeats = RepeatedScans()
        self.floor = FloorLine()
        self._speckle_filter = SpeckleFilter()

    def moment(self, now: float, scan: Scan) -> ScanTiming | None:
        """Time a scan; call once, on arrival. None if it is unusable, frozen or before odometry."""
        if not self._history or not is_usable(scan):
            return None
        self.repeats.add(scan, self._history.latest)
        return None if self.repeats.is_frozen else self.clock.moment(scan, self._history.clock(now))

    def read(self, now: float, scan: Scan) -> Sweep | None:
        """Time and place a scan at once, with the odometry that has come so far."""
        moment = self.moment(now, scan)
        return self.place(scan, moment) if moment else None

    def place(self, scan: Scan, moment: ScanTiming) -> Sweep:
        if self._mount is not self._robot.lidar:  # TF has changed the mount
            self._mount = self._robot.lidar
            self._mount_changes += 1
            self._classifier = BeamClassifier(self._robot)
        origin = self._mount.pose.point
        pose = self._history.at(moment.time)

        def on_floor(ranges: Floats, directions: Points) -> Mask:
            self.floor.add(pose.compose(Pose(origin.real, origin.imag)), ranges, directions)
            return self.floor.on_floor(ranges, directions)

        beams = self._classifier.sort(scan, on_floor)
        count = len(scan.ranges)
        phases = (np.arange(count) + 0.5) / count - 0.5
        shifts, turns, twist = self._motion(pose, moment, phases)

        directions = beams.directions * turns
        ended = beams.solid | beams.lone
        points = shifts + origin * turns + np.where(ended, beams.ranges, 0.0) * directions
        step = abs(scan.angle_increment)
        accepted = beams.solid.copy()
        tolerances = LONE_TOLERANCE + BEAM_SPREAD * step * beams.ranges[beams.lone]
        in_odom = pose.to_world(points)
        accepted[beams.lone] = self._speckle_filter.confirms(in_odom[beams.lone], tolerances)
        headings = Pose(yaw=pose.yaw).to_world(directions)
        lidar = pose.to_world(origin)
        self._speckle_filter.add(EarlierScan(lidar, headings, beams.solid, in_odom[ended], step))
        return Sweep(
            moment,
            pose,
            twist,
            origin,
            self.floor.foot or 0j,
            step,
            scan.range_min if scan.range_min > 0 else 0.0,
            greatest_range(scan),
            beams.is_covered,
            self._mount_changes,
            phases[accepted],
            points[accepted],
            beams.too_close,
            directions[beams.silent],
            directions[beams.open],
            beams.ranges[beams.floor] * directions[beams.floor],
        )

    def _motion(
        self, pose: Pose, moment: ScanTiming, phases: Floats
    ) -> tuple[Points | complex, Points | complex, Twist]:
        """The robot's shift and turn from `pose` at each beam's time, and its mean velocity."""
        if not moment.duration:
            return 0j, 1 + 0j, STOP
        times = moment.time + KNOTS * moment.duration
        knots = [pose.relative(self._history.at(time)) for time in times.tolist()]
        places = [knot.point for knot in knots]
        yaws = [knot.yaw for knot in knots]
        shift = places[-1] - places[0]
        twist = Twist(shift.real, shift.imag, yaws[-1] - yaws[0]).scaled(1 / moment.duration)
        if not moment.sweep:
            return 0j, 1 + 0j, twist
        when = moment.sweep * phases
        shifts = np.asarray(np.interp(when, KNOTS, places), complex)
        return shifts, np.exp(1j * np.interp(when, KNOTS, yaws)), twist
