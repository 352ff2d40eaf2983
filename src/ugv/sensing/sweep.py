"""A scan that has been filtered and de-skewed. Odometry publishes it for the other nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ugv.core.geometry import Floats, Points, Pose, Twist
from ugv.core.history import PoseHistory
from ugv.core.ports import Message, Naming, Topic
from ugv.sensing.polar_scan import PolarScan
from ugv.sensing.scan_clock import ScanTiming

HEADER_SIZE = 22  # numbers in a message, before the lengths of its arrays
ARRAY_COUNT = 5


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scan in the robot's frame, as that frame lay at the time of the middle beam."""

    moment: ScanTiming
    pose: Pose  # of that frame, in odom
    twist: Twist  # of the robot, over the sweep
    origin: complex  # where the lidar is
    floor_foot: complex  # from the lidar to the nearest floor return; zero if the lidar is level
    step: float  # rad between beams
    range_min: float
    range_max: float
    is_covered: bool  # most beams end on the robot itself
    mount_changes: int  # times that TF has moved the lidar
    phases: Floats  # for each hit, its beam's place in the scan, from -½ to ½
    hits: Points  # in beam order
    too_close: Points  # where an obstacle may be that is nearer than range_min
    silent: Points  # the directions of the beams with no return
    open: Points  # the silent directions that read +inf or range_max
    floor: Points  # from the lidar to where beams have met the floor, which is no obstacle

    @cached_property
    def polar(self) -> PolarScan:
        ends = np.concatenate([self.hits - self.origin, self.floor])
        return PolarScan(ends, self.silent, self.open, self.step)

    def placed_by(self, history: PoseHistory) -> "Sweep":
        """This sweep posed by the subscriber's own odometry, since a reset may overtake a sweep."""
        return replace(self, pose=history.at(self.moment.time))

    def as_numbers(self) -> Floats:
        places = np.array([self.origin, self.floor_foot]).view(float)
        rest = [self.step, self.range_min, self.range_max, self.is_covered, self.mount_changes]
        arrays = [self.hits, self.too_close, self.silent, self.open, self.floor]
        head = [*self.moment, *self.pose, *self.twist, *places, *rest, *map(len, arrays)]
        return np.concatenate([head, self.phases, np.concatenate(arrays).view(float)])


def _read(message: Any, naming: Naming) -> Sweep | None:
    numbers = np.array(message.data, float)
    if len(numbers) < HEADER_SIZE + ARRAY_COUNT or not np.isfinite(numbers).all():
        return None
    head, lengths, body = np.split(numbers, [HEADER_SIZE, HEADER_SIZE + ARRAY_COUNT])
    ends = lengths.astype(int).cumsum()
    if len(body) != ends[0] + 2 * ends[-1]:
        return None
    moment, pose, twist, places, rest = np.split(head, [7, 10, 13, 17])
    step, least, most, is_covered, mount_changes = rest.tolist()
    origin, floor_foot = places.view(complex).tolist()
    return Sweep(
        ScanTiming(*moment.tolist()),
        Pose(*pose.tolist()),
        Twist(*twist.tolist()),
        origin,
        floor_foot,
        step,
        least,
        most,
        bool(is_covered),
        int(mount_changes),
        body[: ends[0]],
        *np.split(body[ends[0] :].view(complex), ends[:-1]),
    )


SWEEP = Topic("odometry/sweep", Message("std_msgs/Float64MultiArray", _read, "a whole sweep"))
