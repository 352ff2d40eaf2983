"""How much of a command is safe: the share from which the robot still stops short of everything.

After the dynamic window of Fox, Burgard and Thrun (1997), along the one arc that was commanded.
"""

import math
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.footprint import Footprint
from ugv.core.geometry import Points, Pose, Twist
from ugv.drive.kinematics import with_turn_drift
from ugv.drive.limits import CLOSE_SPEED, CRAWL, stopping_time
from ugv.safety.collision import free_time
from ugv.world.sensors import ObstacleSensors
from ugv.world.sight import View

SLIGHT_TURN = 0.5  # share of the speed that turning may add at a corner of the footprint
CLOSE_SPEED_SLACK = 1.3  # times CLOSE_SPEED, below which the side margin may be used
CAREFUL_SHARE = 0.6  # share of the speed limits that is allowed while the lidar's timing is unknown
CAREFUL_WITHIN = 3.0  # m from any obstacle, within which that share applies
UNKNOWN_AGE = 0.9  # s by which scans of unknown timing may be older than they seem
COASTING_SHARE = 0.1  # share of top speed, above which the robot's own momentum counts
LEAST_OVERHANG = 0.03  # m from a cliff sensor to the nearest wheel or caster
CLIFF_PERIOD = 0.05  # s between a cliff sensor's readings
NO_TIME = 1e-9  # s
NEGLIGIBLE = 1e-9  # m/s


class Delays(NamedTuple):
    """The measured latencies, in seconds."""

    sensing: float  # for which a new obstacle can go unseen
    acting: float  # from a pose being measured to its command reaching the motors


class Motion(NamedTuple):
    """A command, with all that decides how far the robot goes before it can stop."""

    command: Twist
    velocity: Twist  # what the robot is doing now
    pose: Pose
    reaction: float  # s before braking begins
    braking: float  # the braking distance, as seconds of the command
    coasting: float  # the stopping distance, as seconds of the velocity, with the delay in acting

    @property
    def horizon(self) -> float:
        return self.reaction + self.braking


class Stopping:
    """The stopping-distance checks. Each gives the safe share of a command, from 0 (stop) to 1."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._footprint = robot.guarded_footprint

    def motion(self, command: Twist, velocity: Twist, pose: Pose, delays: Delays) -> Motion:
        motor_lag = self._robot.motor.delay + self._robot.motor.time_constant
        reaction = motor_lag + delays.sensing + delays.acting
        coasting = motor_lag + delays.acting + self._braking_time(velocity)
        braking = max(self._braking_time(command), NO_TIME)
        return Motion(command, velocity, pose, reaction, braking, coasting)

    def share_within_sight(self, motion: Motion, sensors: ObstacleSensors) -> float:
        """The share that stops within the sensors' range, since a wall may lie just beyond it."""
        command = motion.command
        if command.speed < NEGLIGIBLE:
            return 1.0
        outlook = sensors.sight.towards(complex(command.vx, command.vy))
        if outlook.view is not View.SEEN:
            return min(1.0, CRAWL / command.speed)
        free = max(outlook.distance - self._robot.guard.margin, 0.0) / command.speed
        return stoppable_share(free, motion.reaction, motion.braking)

    def share_while_in_doubt(self, motion: Motion, points: Points) -> float:
        """The share that is allowed near obstacles while the lidar's timing is unknown."""
        if np.abs(points - motion.pose.point).min(initial=np.inf) > CAREFUL_WITHIN:
            return 1.0
        limits, command = self._robot.limits, motion.command
        pace = max(command.speed / limits.max_speed, abs(command.wz) / limits.max_yaw_rate)
        return min(1.0, CAREFUL_SHARE / pace)

    def share_before_cliff(self, motion: Motion, delays: Delays) -> float:
        """The share that stops before a wheel reaches a drop sensed at the footprint's edge."""
        base, ends = self._robot.base, self._footprint.corners.real
        overhang = min(ends.max(), -ends.min()) - base.wheelbase / 2 if base.wheelbase else 0.0
        free = max(overhang, LEAST_OVERHANG) / self._footprint.rim_speed(motion.command)
        reaction = motion.reaction - delays.sensing + CLIFF_PERIOD
        return stoppable_share(free, reaction, motion.braking)

    def share_clear_of(self, motion: Motion, points: Points, padding: float = 0.0) -> float:
        """The share that stops short of the points, which are in odom.

        At low speed and nearly straight, the narrower side margin is enough.
        """
        margin = self._robot.guard.margin
        travel = max(motion.command.speed * motion.horizon, motion.velocity.speed * motion.coasting)
        reach = self._footprint.radius + 2 * margin + padding + travel
        points = points[np.abs(points - motion.pose.point) < reach]
        if not len(points) or motion.braking <= NO_TIME:
            return 1.0
        points = motion.pose.to_local(points)
        share = self._share(motion, points, self._footprint, margin + padding)
        slow = min(1.0, CLOSE_SPEED / self._footprint.rim_speed(motion.command))
        # In a turn, a skid-steer base may slide by more than the side margin.
        is_straight = (
            abs(motion.command.wz) * self._footprint.radius < SLIGHT_TURN * motion.command.speed
        )
        if (
            share < slow
            and is_straight
            and self._footprint.rim_speed(motion.velocity) < CLOSE_SPEED_SLACK * CLOSE_SPEED
        ):
            padded, side_margin = self._robot.padded_footprint, self._robot.side_margin + padding
            tight = self._share(motion, points, padded, side_margin)
            # A point within the padding could come no nearer to it, and so would not count.
            within = points[padded.gaps(points) == 0]
            tight = min(tight, self._share(motion, within, self._footprint, margin + padding))
            return max(share, min(slow, tight))
        return share

    def _share(self, motion: Motion, points: Points, footprint: Footprint, margin: float) -> float:
        if self._is_coasting(motion):
            free = free_time(motion.velocity, motion.coasting, points, footprint, margin)
            if free < math.inf:
                return 0.0
        command = with_turn_drift(self._robot.base, motion.command)
        free = free_time(command, motion.horizon, points, footprint, margin)
        return stoppable_share(free, motion.reaction, motion.braking)

    def _is_coasting(self, motion: Motion) -> bool:
        """Whether to check the measured velocity too, since it may be worse than the command."""
        command, velocity = motion.command, motion.velocity
        if self._footprint.rim_speed(velocity) <= COASTING_SHARE * self._robot.limits.max_speed:
            return False
        # A command that opposes the velocity brakes harder than a stop would.
        backwards = command.along(velocity, 0.0) <= 0
        return not (backwards and command.along(velocity, self._footprint.radius) < 0)

    def _braking_time(self, twist: Twist) -> float:
        """Braking evenly from `twist` goes as far as holding it for this long."""
        return stopping_time(twist, self._robot) / 2


def stoppable_share(free: float, reaction: float, braking: float) -> float:
    """The largest share s of a command that can be stopped within `free` seconds' worth of it.

    Reacting takes s·reaction of those seconds and braking s²·braking, so s is the positive root of
    braking·s² + reaction·s = free.
    """
    return min(1.0, (math.sqrt(reaction**2 + 4 * braking * free) - reaction) / (2 * braking))
