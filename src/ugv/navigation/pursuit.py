"""Takes paths and goals, and sees each through to an outcome."""

import math

import numpy as np

from ugv.estimation.localiser import Localiser
from ugv.geometry import NO_POINTS, Points, Twist
from ugv.navigation.behaviour import Behaviour
from ugv.navigation.classic import ClassicLaw
from ugv.navigation.path import Path
from ugv.robot import Robot
from ugv.signals import Outcome, State, Status
from ugv.timing import Watchdog

FRAMES = ("map", "odom")
PATIENCE = 20.0  # s without progress before it gives up


class Pursuit(Behaviour):
    modes = ("follow",)

    def __init__(self, robot: Robot, localiser: Localiser) -> None:
        super().__init__(localiser)
        self._robot = robot
        self._law: ClassicLaw | None = None
        self._clicked = False
        self._progress = Watchdog(PATIENCE)
        self._least_remaining = math.inf
        self.path: Path | None = None
        self.frame = "map"

    @property
    def target(self) -> complex | None:
        """The point being steered at, in the path's frame."""
        return self._law.target if self._law else None

    def follow(self, points: Points, frame: str = "map") -> None:
        """Replace the path. One point is a goal; none, or a bad path, stops the robot."""
        if not len(points):
            self._end(Outcome(True, "stopped by an empty path"))
        elif frame not in FRAMES:
            self._end(Outcome(False, f"path refused: its frame is {frame!r}; use map or odom"))
        elif not np.isfinite(points).all():
            self._end(Outcome(False, "path refused: it holds NaN or infinity"))
        else:
            self.path, self.frame = Path(points), frame
            self._law, self.outcome, self._clicked = None, None, False
            self._begin()

    def add_point(self, point: complex, frame: str = "map") -> None:
        """Queue a clicked point behind those still to be driven."""
        ahead = NO_POINTS
        if self.path and self._clicked and frame == self.frame:
            ahead = self.path.after(self._law.station if self._law else 0.0)
        self.follow(np.r_[ahead, point], frame)
        self._clicked = True

    def _begin(self) -> None:
        """A path that another mode interrupted carries on where it was."""
        self._least_remaining = math.inf

    def _step(self, now: float, state: State) -> Twist | None:
        if self.path is None:
            return None
        if self.frame == "map":
            state = self.localiser.in_map(state)
        self._law = self._law or ClassicLaw(self._robot, self.path)
        command = self._law.step(state)
        if command is None:
            self._end(Outcome(True, "goal reached"))
        elif self._law.remaining < self._least_remaining - 0.02:
            self._least_remaining = self._law.remaining
            self._progress.feed(now)
        elif not self._progress.fresh(now):
            self._end(Outcome(False, f"gave up: no progress for {PATIENCE:g} s"))
            return None
        return command

    def _end(self, outcome: Outcome) -> None:
        self.path, self._law, self.outcome = None, None, outcome

    def _describe(self) -> Status:
        if self._law is None:
            return Status("waiting for a path or a goal")
        return Status("following", values=(("metres to go", self._law.remaining),))
