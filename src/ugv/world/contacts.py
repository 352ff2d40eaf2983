"""Bumps and cliffs: obstacles that the lidar misses, such as a low box, glass or a drop."""

import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.footprint import Footprint
from ugv.core.geometry import ORIGIN, STOP, Floats, Points, Pose, Twist
from ugv.core.obstacles import Bump, Source
from ugv.core.ports import Part
from ugv.core.timing import Watchdog
from ugv.drive.limits import crawl_speed, ramped

POSE_SETTLING = 1.2  # s of standing after a contact, while scan matching corrects the wheel slip
SAME_CONTACT_TIME = 2.2  # s after a contact, in which a further report is of the same contact
BLOCKED_TIME = 0.2  # s of the robot's motion that a contact is taken to have blocked
LEAST_MOTION = 0.01  # m/s of the footprint's fastest point, above which the robot is moving
INTENT_TIME = 0.4  # s over which commands are averaged, to tell which way the robot was going
INTENT_LAPSE = 1.0  # s without a command, after which the average starts afresh
BACKWARDS = -0.7  # the cosine between two motions, below which one undoes the other

CONTACT_SPACING = 0.03  # m between the candidate contact points on the footprint's edge
PRESSING = 0.6  # share of the greatest outward motion, that a candidate must have been given
OFF_CENTRE = 0.03  # m of penalty for each metre that a candidate is off the motion's axis
SPREAD = 0.06  # m to each side of the likeliest point, that is marked too
OUTSIDE = 0.01  # m outside the footprint, at which the obstacle is marked


class Contacts:
    """Detects contacts from wheel slip, the bumper and the cliff sensor, and estimates where.

    The robot stands for a moment after each contact. The subscriptions are added to `part`.
    """

    def __init__(self, part: Part, robot: Robot) -> None:
        self._robot = robot
        self._footprint = robot.footprint
        self._heard = Watchdog(SAME_CONTACT_TIME)
        self._intent = STOP  # the average of the commands that the guard has lately let through
        self._intended_at = -math.inf
        self._pressed: Twist | None = None  # while the bumper is pressed, the motion that did it
        self._over_cliff: Twist | None = None  # the motion that reached a cliff; STOP if none
        self.cliff_sensor = Watchdog()
        self.velocity = STOP
        self.detects_slip = True
        self.expects_contact = False  # it is meeting its charger, which is no obstacle to mark
        self.pending: tuple[Source, Bump] | None = None  # a contact, until the pose has settled

        part.listen(topics.BUMP, self.on_bump)
        part.listen(topics.BUMPER, self.on_bumper)
        if robot.sensors.cliff:
            part.listen(topics.CLIFF, self.on_cliff)

    @property
    def retreat(self) -> Twist:
        """The twist that backs away from the pending contact, at a crawl."""
        way = Twist(*self.pending[1].claimed) if self.pending else STOP
        return way.scaled(-crawl_speed(self._robot) / (self._footprint.rim_speed(way) or 1.0))

    def on_bump(self, now: float, bump: Bump) -> None:
        if self.detects_slip and self._intent != STOP:
            # Go by the command: the yaw loop fights the obstacle, which distorts wheel odometry.
            self._note(now, Source.BUMP, self._intent, bump.actual)

    def on_bumper(self, now: float, is_pressed: bool) -> None:
        if is_pressed and self._pressed is None:
            self._pressed = self.velocity if self._is_moving else Twist(LEAST_MOTION)
            self._note(now, Source.BUMP, self._pressed)
        elif not is_pressed:
            self._pressed = None

    def on_cliff(self, now: float, is_over: bool) -> None:
        self.cliff_sensor.feed(now)
        if is_over and self._over_cliff is None:
            was_driven = now - self._intended_at < INTENT_LAPSE
            self._over_cliff = self.velocity if self._is_moving else self._intent.scaled(was_driven)
            self._heard.starve()  # a cliff counts however soon after the last contact
            if self._over_cliff != STOP:
                self._note(now, Source.DROP, self._over_cliff)
        elif not is_over:
            self._over_cliff = None

    def on_command(self, now: float, allowed: Twist) -> None:
        if allowed != STOP:
            dt = now - self._intended_at
            lapsed = dt > INTENT_LAPSE
            self._intent = (
                allowed if lapsed else ramped(self._intent, allowed, dt, dt + INTENT_TIME)
            )
            self._intended_at = now

    def presses_bumper(self, command: Twist) -> bool:
        going = self._pressed
        return going is not None and command.along(going, self._footprint.radius) > 0

    def goes_over_cliff(self, command: Twist, *, by_teleop: bool) -> bool:
        """At a cliff only the way back is safe. If that is not known, only teleop may move."""
        going = self._over_cliff
        if going is None or going == STOP:
            return going is not None and not by_teleop
        radius = self._footprint.radius
        sizes = math.sqrt(command.along(command, radius) * going.along(going, radius))
        return command.along(going, radius) > BACKWARDS * sizes

    def take_settled(self, now: float) -> tuple[Source, Points] | None:
        """The last contact, in the robot's frame, once the robot has stood for long enough."""
        if self.pending is None or now - self._heard.fed_at < POSE_SETTLING:
            return None
        source, bump = self.pending
        self.pending = None
        return source, contact(bump, self._footprint, everywhere=source is Source.DROP)

    @property
    def _is_moving(self) -> bool:
        return self._footprint.rim_speed(self.velocity) > LEAST_MOTION

    def _note(self, now: float, source: Source, going: Twist, actual: Pose = ORIGIN) -> None:
        if not (self._heard.fresh(now) or (self.expects_contact and source is Source.BUMP)):
            self._heard.feed(now)
            self.pending = (source, Bump(Pose(*going.scaled(BLOCKED_TIME)), actual))


def contact(bump: Bump, footprint: Footprint, *, everywhere: bool = False) -> Points:
    """Estimate the contact points in the robot's frame: where the footprint's edge was blocked.

    A robot that is held at one point swings about it. If it did not swing, the middle is marked.
    With `everywhere`, the whole leading edge is marked.
    """
    points, normals = footprint.outline(CONTACT_SPACING)

    def outwards(step: Pose) -> Floats:
        return np.asarray(((step.point + 1j * step.yaw * points) / normals).real)

    claimed = outwards(bump.claimed)
    marked = claimed >= PRESSING * claimed.max()
    if not everywhere:
        unlikeliness = np.abs(outwards(bump.actual)) + OFF_CENTRE * np.abs((points / normals).imag)
        best = np.where(marked, unlikeliness, math.inf).argmin()
        marked = (np.abs(points - points[best]) < SPREAD) & ((normals / normals[best]).real > 0.5)
    return np.asarray((points + OUTSIDE * normals)[marked], complex)
