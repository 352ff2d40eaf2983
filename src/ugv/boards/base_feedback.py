"""Turns a velocity base's joint states or odometry into wheel samples, for `velocity.py`."""

import math
from statistics import fmean

from ugv.config.robot import Robot
from ugv.core.geometry import Pose, Twist, wrap
from ugv.core.samples import Joints, State, Wheels, WheelSample
from ugv.core.timing import TIMEOUT, Intervals
from ugv.drive.kinematics import nominal_kinematics
from ugv.odometry.slip import arc_length
from ugv.sensing.encoders import IMPLAUSIBLE, LEAST_WINDOW

JOINTS_NAMED = 8  # the most joint names that an error message lists


def joint_groups(robot: Robot) -> list[tuple[str, ...]]:
    """The base's joints for each of ugv's wheels."""
    left, right = robot.board.left_joints, robot.board.right_joints
    if robot.base.type == "mecanum":
        return [(name,) for axle in zip(left, right, strict=True) for name in axle]
    return [left, right]


def from_joints(joints: Joints, groups: list[tuple[str, ...]]) -> WheelSample | None:
    """The wheel sample in `joints`. Positions are preferred: some bases give velocities in m/s."""
    if position := _means(joints.positions, groups):
        return WheelSample(joints.stamp, position, None)
    velocity = _means(joints.velocities, groups)
    return WheelSample(joints.stamp, None, velocity) if velocity else None


def joint_trouble(joints: Joints, groups: list[tuple[str, ...]]) -> str:
    """Why `from_joints` gave no sample, as a message for the user."""
    values = joints.positions or joints.velocities
    ours = [name for group in groups for name in group]
    if not values.keys() >= set(ours):
        heard = ", ".join([*values][:JOINTS_NAMED])
        return f"lacks some of board.left_joints and board.right_joints; it has {heard}"
    spoilt = ", ".join(name for name in ours if not math.isfinite(values[name]))
    return f"gives NaN for {spoilt}; mend its hardware interface, or leave it out of the robot file"


def _means(values: dict[str, float], groups: list[tuple[str, ...]]) -> Wheels | None:
    if not all(math.isfinite(values.get(name, math.nan)) for group in groups for name in group):
        return None
    return tuple([fmean([values[name] for name in group]) for group in groups])


class OdometryWheels:
    """Wheel angles from a base's odometry: from poses if any, which survive a lost message."""

    def __init__(self, robot: Robot) -> None:
        self._kinematics = nominal_kinematics(robot.base)
        self._ceiling = IMPLAUSIBLE * robot.top_wheel_speed
        self._intervals = Intervals()
        self._pose: Pose | None = None
        self._gives_poses = False  # some firmware fills in only the twist
        self._angles: Wheels = (0.0,) * len(robot.base.wheels)

    def update(self, now: float, state: State) -> WheelSample:
        dt = self._intervals.next(now, state.stamp)
        last = self._pose or state.pose
        self._pose = state.pose
        self._gives_poses = self._gives_poses or state.pose != last
        turned = self._turned(last.relative(state.pose))
        was_reset = max(map(abs, turned)) > self._ceiling * max(dt, LEAST_WINDOW)
        if was_reset or not self._gives_poses:
            turned = self._kinematics.to_wheels(state.twist.scaled(min(dt, TIMEOUT)))
        self._angles = tuple([old + turn for old, turn in zip(self._angles, turned, strict=True)])
        return WheelSample(state.stamp, self._angles, None)

    def _turned(self, step: Pose) -> Wheels:
        step = step._replace(yaw=wrap(step.yaw))
        aside = Pose(yaw=step.yaw / 2).to_local(step.point).imag
        return self._kinematics.to_wheels(Twist(arc_length(step), aside, step.yaw))
