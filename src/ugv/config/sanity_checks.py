"""Sanity checks on a robot file, mostly for figures in the wrong unit. `files` runs them."""

import math
from collections.abc import Iterator

from ugv.config.robot import Robot

RAD_S_PER_RPM = math.tau / 60
FAST_WHEEL = 60  # rad/s, which a geared motor seldom reaches
TOO_FAST_MOTOR = 1.6  # times the speed that the robot file gives its motors
TOO_FAST_BASE = 3  # times the assumed top speed, where the robot file gives none
FAST_RIM = 5  # times the speed limit, beyond which a FAST_WHEEL is suspect
SLOW_RIM = 0.2  # of the speed limit, below which the motors' top speed is suspect
NARROW_TRACK = 0.25  # of the footprint's width
WIDE_TRACK = 3  # m, which is more than a lorry's
HARD_ACCEL = 15  # m/s², well beyond what tyres grip
IMPLAUSIBLE_YAW_RATE = 15  # rad/s
FAR_MOUNT = 2  # footprint radii from base_link
FAR_RANGER = 30  # m
WIDE_MARGIN = 0.9  # m
SLOW_MOTOR = 3  # s


def unit_warnings(robot: Robot) -> list[str]:
    """A warning for each figure that seems to be in the wrong unit, unless `units_checked`."""
    return [] if robot.base.units_checked else [*_size_warnings(robot), *_speed_warnings(robot)]


def fastest_wheel(robot: Robot) -> float:
    """The rad/s above which a recorded wheel speed contradicts the robot file; 0 if unknown."""
    is_described = robot.motor.max_speed or robot.motor.tables
    return (TOO_FAST_MOTOR if is_described else TOO_FAST_BASE) * robot.top_wheel_speed


def _size_warnings(robot: Robot) -> Iterator[str]:
    base = robot.base
    if base.track > WIDE_TRACK:
        yield f"base.track is {base.track:g} m; are the base's sizes in metres, and not inches?"
    length, width = robot.footprint.length, robot.footprint.width
    if not (length and width):
        return
    if base.track < NARROW_TRACK * width:
        yield f"base.track is only {base.track:g} m in a width of {width:g} m; check both"
    if max(base.wheelbase, base.wheel_radius) > length:
        name = "wheelbase" if base.wheelbase > length else "wheel_radius"
        yield f"base.{name} is more than the footprint's length; are both in metres?"
    rangers = {f"sensors.rangers.{name}": ranger for name, ranger in robot.sensors.rangers.items()}
    for name, mount in {"lidar": robot.lidar, **rangers}.items():
        if abs(mount.pose.point) > FAR_MOUNT * robot.footprint.radius:
            yield f"{name} is {abs(mount.pose.point):g} m from base_link; are x and y in metres?"
    for name, ranger in rangers.items():
        if ranger.max_range > FAR_RANGER:
            yield f"{name}.max_range is {ranger.max_range:g} m; is it in metres?"
    if robot.guard.margin > WIDE_MARGIN:
        yield f"guard.margin is {robot.guard.margin:g} m; is it in metres?"


def _speed_warnings(robot: Robot) -> Iterator[str]:
    top, limits = robot.top_wheel_speed, robot.limits
    rim_speed = top * robot.base.wheel_radius
    if top > FAST_WHEEL and rim_speed > FAST_RIM * limits.max_speed:
        yield (
            f"the motors reach {top:g} rad/s, which is {rim_speed:.1f} m/s;"
            f" if that is rpm, write {top * RAD_S_PER_RPM:.3g} for motor.max_speed"
        )
    if 0 < rim_speed < SLOW_RIM * limits.max_speed:
        yield (
            f"the motors reach only {rim_speed:.2g} m/s;"
            " is motor.max_speed in rad/s, and base.wheel_radius in metres?"
        )
    if limits.max_yaw_rate >= IMPLAUSIBLE_YAW_RATE:
        rate = limits.max_yaw_rate
        yield f"limits.max_yaw_rate is {rate:g} rad/s; if that is degrees, write {rate:g}deg"
    if limits.max_accel > HARD_ACCEL:
        yield f"limits.max_accel is {limits.max_accel:g} m/s², more than tyres grip; is it in m/s²?"
    if robot.motor.time_constant > SLOW_MOTOR:
        yield f"motor.time_constant is {robot.motor.time_constant:g} s; is it in seconds?"


def mirrored_tables(robot: Robot) -> Iterator[str]:
    for name, table in robot.motor.tables.items():
        tried = {1 if duty > 0 else -1 for duty in table.duty if duty}
        for way in tried - table.ways_turned():
            word = "forward" if way > 0 else "reverse"
            yield (
                f"motor.tables.{name} has no speed in any {word} row, so the other way is"
                " mirrored; check that the motor and its encoder work both ways"
            )
