"""Takes paths and goals, and sees each through to an outcome."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ugv.drive.limits import turn_rate
from ugv.estimation.localiser import Localiser
from ugv.geometry import FARTHEST, NO_POINTS, STOP, Points, Twist, wrap
from ugv.navigation.behaviour import Behaviour
from ugv.navigation.classic import ClassicLaw
from ugv.navigation.escape import escape
from ugv.navigation.guard import AN_OBSTACLE
from ugv.navigation.obstacles import Obstacles
from ugv.navigation.path import Path
from ugv.navigation.tracker import Tracker
from ugv.robot import Robot
from ugv.signals import Level, Outcome, State, Status

CANCELLED, REACHED, NO_ROUTE = "cancelled", "goal reached", "no route to follow"
GAVE_UP = "gave up"
ROUTE_PATIENCE, ESCAPE_TIME = 0.7, 0.7  # s blocked on a planned route, and then backing out
FRAMES = ("map", "odom")
ON_PATH = 0.3  # m within which a new path is taken up where the robot already is
HEADING_TOLERANCE = 0.015  # rad
CAUTION = 0.15  # m from the outline, within which an obstacle slows the robot to as little as half


class Law(Protocol):
    """Steers along one path, from a given station."""

    path: Path
    station: float
    target: complex
    remaining: float

    def step(self, now: float, state: State, pace: float) -> Twist | None: ...


class Pursuit(Behaviour):
    modes = ("follow", "cover")

    def __init__(self, robot: Robot, localiser: Localiser) -> None:
        super().__init__(localiser)
        self._robot, self.obstacles = robot, Obstacles(robot, localiser.history)
        # A car cannot turn on the spot, which the tracker relies on.
        classic = robot.pursuit.law == "classic" or robot.base.type == "car"
        self.make_law: Callable[[Robot, Path, float, float | None], Law] = (
            ClassicLaw if classic else Tracker
        )
        self._law: Law | None = None
        self._heading: float | None = None
        self._clicked = self._arrived = self._replaces = self._routed = False
        self._mode, self._random, self._held = "", np.random.default_rng(0), 0.0
        self._escape: tuple[float, Twist] | None = None
        self._seen, self._pace = self.obstacles.points, 1.0
        self.path: Path | None = None
        self.frame, self.paused = "map", False
        self.held_by = ""  # what the guard says is keeping the robot still
        self._begin()

    @property
    def target(self) -> complex | None:
        """The point being steered at, in the path's frame."""
        return self._law.target if self._law else None

    @property
    def remaining(self) -> float:
        return self._law.remaining if self._law else self.path.length if self.path else 0.0

    def follow(self, points: Points, frame: str = "map", heading: float | None = None) -> None:
        """Replace the path. One point is a goal; none, or a bad path, stops the robot."""
        if not len(points):
            self.end(Outcome(True, "stopped by an empty path"))
        elif frame not in FRAMES:
            self.end(Outcome(False, f"path refused: its frame is {frame!r}; use map or odom"))
        elif not (np.abs(points) < FARTHEST).all() or not math.isfinite(heading or 0):
            self.end(Outcome(False, "path refused: it holds NaN, or a point over 1000 km away"))
        else:
            path, old = Path(points), self.path
            if (
                old
                and (frame, heading) == (self.frame, self._heading)
                and np.array_equal(path.points, old.points)
            ):
                return  # sent again, which must not start it again
            self._replaces = self._law is not None
            self.path, self.frame, self._heading = path, frame, heading
            self._law, self.outcome = None, None
            self._clicked = self._arrived = self._routed = self.paused = False
            self._escape = None
            self._begin()

    def follow_route(self, points: Points, heading: float | None) -> None:
        """A route from the navigator, which would sooner plan again than wait at an obstacle."""
        paused = self.paused
        self.end(Outcome(True, NO_ROUTE))
        if len(points):
            self.follow(points, "map", heading)
            self._routed, self.paused = True, paused

    def on_mode(self, mode: str) -> Twist | None:
        # A route belongs to the mode that it was planned in, and cover drives nothing else.
        if self.path and self._mode not in ("", mode) and (self._routed or mode == "cover"):
            self.end(Outcome(True, "interrupted by a change of mode"))
        self._mode = mode
        return super().on_mode(mode)

    def add_point(self, point: complex, frame: str = "map") -> None:
        """Queue a clicked point behind those still to be driven."""
        ahead = NO_POINTS
        if self.path and self._clicked and frame == self.frame:
            ahead = self._law.path.after(self._law.station) if self._law else self.path.points
        self.follow(np.r_[ahead, point], frame)
        self._clicked = True

    def end(self, outcome: Outcome) -> None:
        self.path, self._law, self.outcome = None, None, outcome

    def _begin(self) -> None:
        """A path that another mode interrupted carries on where it was."""
        self._least_remaining, self._waited, self._stepped = math.inf, 0.0, -math.inf
        self._held = 0.0

    def _step(self, now: float, state: State) -> Twist | None:
        if self.path is None or self.paused:
            return None
        if self._seen is not self.obstacles.points:
            self._seen = self.obstacles.points
            gap = self._robot.base.footprint.gaps(state.pose.to_local(self._seen)).min(
                initial=CAUTION
            )
            self._pace = 0.5 + 0.5 * float(gap) / CAUTION
        if self._routed and (self._escape or self._held > ROUTE_PATIENCE):
            return self._back_out(now, state)
        if self.frame == "map":
            state = self.localiser.in_map(state)
        if self._law is None:
            self._law = self.make_law(
                self._robot, self.path, self._joining(self.path, state), self._heading
            )

        command = None if self._arrived else self._law.step(now, state, self._pace)
        if command is None:
            self._arrived, command = True, self._settle(state)
        if command is None:
            self.end(Outcome(True, REACHED))
        elif self._stalled(now, self._law.remaining):
            reason = f"blocked by {AN_OBSTACLE}" if self.held_by else "no progress"
            self.end(Outcome(False, f"{GAVE_UP}: {reason} for {self._robot.pursuit.patience:g} s"))
            return None
        return command

    def _back_out(self, now: float, state: State) -> Twist | None:
        if self._escape is None:
            points = state.pose.to_local(self.obstacles.points)
            self._escape = (
                now + ESCAPE_TIME,
                escape(self._robot, points, ESCAPE_TIME, self._random),
            )
        if now < self._escape[0]:
            return self._escape[1]
        self.end(Outcome(True, f"backed away from {AN_OBSTACLE} on the route"))
        return None

    def _joining(self, path: Path, state: State) -> float:
        """A path is driven from its start. But an update of the one in hand goes on from here."""
        if self._routed:
            return 0.0
        update = self._replaces and abs(path.at(0.0) - state.pose.point) > 1.0
        return path.first_pass(
            state.pose.point, ON_PATH, path.length if update else min(1.0, path.length / 2)
        )

    def _settle(self, state: State) -> Twist | None:
        """Take the goal's heading, once, and come to rest."""
        error = 0.0 if self._heading is None else wrap(self._heading - state.pose.yaw)
        if abs(error) > HEADING_TOLERANCE and self._robot.base.type != "car":
            return Twist(wz=turn_rate(error + math.copysign(HEADING_TOLERANCE, error), self._robot))
        self._heading = None
        return STOP if state.twist.speed > 0.05 else None

    def _stalled(self, now: float, remaining: float) -> bool:
        """Time spent under teleop, or waiting for a sensor, is not held against the path."""
        dt, self._stepped = min(now - self._stepped, 0.2), now
        if remaining < self._least_remaining - 0.02 or self.held_by not in ("", AN_OBSTACLE):
            self._least_remaining, self._waited = remaining, 0.0
        self._waited += dt
        self._held = min(self._held + dt, self._waited) if self.held_by == AN_OBSTACLE else 0.0
        return self._waited > self._robot.pursuit.patience

    def _describe(self) -> Status:
        if self.path is None:
            return Status("waiting for a path or a goal")
        values = (("metres to go", self.remaining),)
        if self.held_by and not self.paused:
            return Status(f"waiting: held by {self.held_by}", Level.WARN, values)
        return Status("paused" if self.paused else "following", values=values)
