"""How much of a command is safe: the share from which the robot still stops short of everything.

After the dynamic window of Fox, Burgard and Thrun (1997), along the one arc that was commanded.
"""

import math
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.footprint import Footprint
from ugv.core.geometry import Points, Pose, Twist
from ugv.core.hazards import PERSONAL_SPACE
from ugv.drive.kinematics import with_slide
from ugv.drive.limits import stopping_time
from ugv.safety.alongside import free_time_alongside, walls_alongside
from ugv.safety.collision import free_time
from ugv.safety.obstacles import Obstacles
from ugv.safety.sight import Sight, View

CRAWL = 0.15  # m/s into what no sensor sees
NEARLY_CRAWLING = 1.5 * CRAWL
CAREFUL = 0.6  # of the limits, while the lidar's timing is in doubt
CAREFUL_WITHIN = 3.0  # m of anything
UNKNOWN_AGE = 0.9  # s by which scans may then be older than they seem
ROLLING = 0.1  # of top speed, above which the robot's own momentum counts
NO_TIME = 1e-9  # s


class Delays(NamedTuple):
    """As measured, in seconds."""

    sensing: float  # for which something new can go unseen
    acting: float  # from the robot's being somewhere to the motors' hearing what to do about it


class Motion(NamedTuple):
    """A command, with all that decides how far the robot goes before it can stop."""

    command: Twist
    velocity: Twist  # what the robot is doing now
    pose: Pose
    reaction: float  # s
    braking: float  # s of the command, that go as far as braking from it does
    coasting: float  # s of the velocity, likewise, with the delay in acting

    @property
    def horizon(self) -> float:
        return self.reaction + self.braking


class Stopping:
    """Each share of a command is from 0, for a stop, to 1."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._footprint = robot.guarded_footprint

    def motion(self, command: Twist, velocity: Twist, pose: Pose, delays: Delays) -> Motion:
        motor_lag = self._robot.motor.delay + self._robot.motor.time_constant
        reaction = motor_lag + delays.sensing + delays.acting
        coasting = motor_lag + delays.acting + self._braking_time(velocity)
        braking = max(self._braking_time(command), NO_TIME)
        return Motion(command, velocity, pose, reaction, braking, coasting)

    def safe_share(self, motion: Motion, seen: Obstacles) -> float:
        if seen.timing_in_doubt:
            motion = motion._replace(reaction=motion.reaction + UNKNOWN_AGE)
        ceiling = min(
            self._within_sight(motion.command, seen.sight, motion.reaction, motion.braking),
            self._within_caution(motion.command, motion.pose, seen),
        )
        if seen.nearest(motion.pose.point) >= self._reach(motion):
            return ceiling
        return min(ceiling, self.share_clear_of(motion, seen.points))

    def share_clear_of(self, motion: Motion, points: Points) -> float:
        """Which are in odom."""
        points = points[np.abs(points - motion.pose.point) < self._reach(motion)]
        if not len(points) or motion.braking <= NO_TIME:
            return 1.0
        points = motion.pose.to_local(points)
        share = 0.0
        if not self._must_brake_now(motion.command, motion.velocity, motion.coasting, points):
            free = self._free_time(
                with_slide(self._robot.base, motion.command), motion.horizon, points
            )
            share = stoppable_share(free, motion.reaction, motion.braking)
        is_slowed = share < 1 and share * motion.command.speed < CRAWL
        return max(share, self._crawl_alongside(motion, points)) if is_slowed else share

    def share_giving_room(self, motion: Motion, movers: Points) -> float:
        """The robot counts as its turning circle, so that it can always turn away."""
        if not motion.command.speed:
            return 1.0
        room = self._robot.turning_room + PERSONAL_SPACE
        local = motion.pose.to_local(movers)
        free = free_time(motion.command, motion.horizon, local, Footprint.rectangle(0.0, 0.0), room)
        return stoppable_share(free, motion.reaction, motion.braking)

    @property
    def _margin(self) -> float:
        return self._robot.guard.margin

    def _reach(self, motion: Motion) -> float:
        travel = max(motion.command.speed * motion.horizon, motion.velocity.speed * motion.coasting)
        return self._footprint.radius + 2 * self._margin + travel

    def _crawl_alongside(self, motion: Motion, points: Points) -> float:
        """The share that makes a crawl, if that is safe along a wall; otherwise none."""
        command = motion.command
        is_shallow = abs(command.wz) * self._footprint.length < abs(command.vx)
        is_slow = self._footprint.rim_speed(motion.velocity) < NEARLY_CRAWLING
        walls = walls_alongside(points, self._footprint) if is_shallow and is_slow else []
        if not walls:
            return 0.0
        share = min(1.0, CRAWL / command.speed)
        crawl = with_slide(self._robot.base, command.scaled(share))
        horizon = motion.reaction + self._braking_time(crawl)
        free = free_time_alongside(crawl, horizon, points, walls, self._footprint, self._margin)
        return share if free > horizon else 0.0

    def _within_sight(self, command: Twist, sight: Sight, reaction: float, braking: float) -> float:
        """There may be a wall just beyond what the sensors reach."""
        if not command.speed:
            return 1.0
        outlook = sight.towards(complex(command.vx, command.vy))
        if outlook.view is not View.SEEN:
            return min(1.0, CRAWL / command.speed)
        free = max(outlook.distance - self._margin, 0.0) / command.speed
        return stoppable_share(free, reaction, braking)

    def _within_caution(self, command: Twist, pose: Pose, seen: Obstacles) -> float:
        if not seen.timing_in_doubt or seen.nearest(pose.point) > CAREFUL_WITHIN:
            return 1.0
        limits = self._robot.limits
        pace = max(command.speed / limits.max_speed, abs(command.wz) / limits.max_yaw_rate)
        return min(1.0, CAREFUL / pace)

    def _braking_time(self, twist: Twist) -> float:
        """Braking evenly from `twist` goes as far as holding it for this long."""
        return stopping_time(twist, self._robot) / 2

    def _must_brake_now(
        self, command: Twist, velocity: Twist, coasting: float, points: Points
    ) -> bool:
        """What the robot is already doing may be worse than what it is asked to do."""
        rim_speed = self._footprint.rim_speed(velocity)
        if rim_speed <= ROLLING * self._robot.limits.max_speed or coasting <= 0:
            return False
        if self._opposes(command, velocity):  # which brakes harder than a stop would
            return False
        return self._free_time(velocity, coasting, points) < math.inf

    def _opposes(self, command: Twist, velocity: Twist) -> bool:
        backwards = command.along(velocity, 0.0) <= 0
        return backwards and command.along(velocity, self._footprint.radius) < 0

    def _free_time(self, twist: Twist, horizon: float, points: Points) -> float:
        return free_time(twist, horizon, points, self._footprint, self._margin)


def stoppable_share(free: float, reaction: float, braking: float) -> float:
    """The largest share s of a command that can be stopped within `free` seconds' worth of it.

    Reacting takes s·reaction of those seconds and braking s²·braking, so s is the positive root of
    braking·s² + reaction·s = free.
    """
    return min(1.0, (math.sqrt(reaction**2 + 4 * braking * free) - reaction) / (2 * braking))
