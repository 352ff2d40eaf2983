"""Plans routes through the map, to a goal or over the whole floor, and hands them to pursuit."""

import cmath
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ugv.estimation.localiser import Localiser
from ugv.geometry import NO_POINTS, Floats, Points, Pose, resampled
from ugv.gridmap import OBSTACLE, GridMap
from ugv.navigation.fence import Fence, fenced
from ugv.navigation.pursuit import CANCELLED, FRAMES, GAVE_UP, NO_ROUTE, REACHED
from ugv.robot import Robot
from ugv.signals import Outcome, State, Status, waiting_for

if TYPE_CHECKING:  # these bring scipy, which an idle node should not carry
    from ugv.navigation.coverage import Coverage, Stroke
    from ugv.navigation.terrain import Terrain

AHEAD = 2.5  # m of the route that is checked against each new map
ARRIVED = 0.3  # m
SPACING = 0.05  # m
MAX_FRUITLESS = 12  # plans in a row that get nowhere, after which it is stuck
MAX_PLANS_TO_GOAL = 200


class Route(NamedTuple):
    """No points means stop."""

    points: Points
    heading: float | None = None


class Navigator:
    """Runs apart from the control loop, which follows the last route while the next is planned."""

    def __init__(self, robot: Robot, localiser: Localiser, fence: Fence) -> None:
        self._robot, self.localiser, self._fence = robot, localiser, fence
        self._grid: GridMap | None = None
        self._checked: GridMap | None = None
        self._pose, self._planned_at, self._mode = Pose(), 0j, ""
        self._goal: tuple[complex, float | None] | None = None
        self._stroke: Stroke | None = None
        self._ahead, self._room = NO_POINTS, np.zeros(0)  # of the route, and its planned clearance
        self._failures: Counter[complex] = Counter()
        self._barred: list[complex] = []
        self._fruitless = self._plans = 0
        self.coverage: Coverage | None = None
        self.outcome: Outcome | None = None

    @property
    def busy(self) -> bool:
        return self.outcome is None and (self._goal is not None or self._mode == "cover")

    def on_mode(self, mode: str) -> None:
        """Covering goes on where it was interrupted, and starts afresh once it has ended."""
        if mode == self._mode and (mode != "cover" or self.busy):
            return
        if mode == "cover":
            from ugv.navigation.coverage import Coverage

            if self.coverage is None or self.coverage.ended:
                self.coverage = Coverage(self._robot)
            self._start(None)
        elif mode != "follow" and self._mode:
            self.drop_goal()
        self._mode = mode

    def set_goal(self, goal: complex, heading: float | None, frame: str) -> Route | None:
        """Gives a stop, unless a route is in hand: pursuit may still hold some older path."""
        under_way = len(self._ahead) > 0
        self._start((goal, heading))
        if frame not in FRAMES:
            return self._end(False, f"goal refused: its frame is {frame!r}; use map or odom")
        if frame == "odom":
            shift = self.localiser.map_to_odom
            self._goal = (shift.to_world(goal), None if heading is None else heading + shift.yaw)
        return None if under_way else Route(NO_POINTS)

    def drop_goal(self) -> None:
        if self._goal:
            self._end(True, "goal dropped for other work")

    def on_map(self, now: float, grid: GridMap) -> None:
        self._grid = grid

    def on_odom(self, now: float, state: State) -> None:
        self.localiser.on_odom(now, state)
        if self.busy and not self.localiser.missing(now):
            self._pose = self.localiser.in_map(state).pose
            if self.coverage and self._mode == "cover":
                self.coverage.on_place(self._pose.point)

    def on_route_ended(self, outcome: str) -> None:
        """With what pursuit says of it."""
        if outcome == CANCELLED and self.busy:
            self._end(True, outcome)
        if outcome in ("", NO_ROUTE) or not self.busy or not len(self._ahead):
            return
        self._skip_passed()
        if outcome == REACHED and abs(self._ahead[-1] - self._pose.point) > ARRIVED:
            pass  # late news of the route before this one; planning again does no harm
        elif outcome == REACHED and self._goal:
            self._end(True, outcome)
        elif outcome == REACHED and self.coverage and self._stroke:
            self.coverage.finish(self._stroke)
        else:
            self._fruitless += MAX_FRUITLESS * outcome.startswith(GAVE_UP)  # it has waited long
            self._note_failure()
        self._ahead = NO_POINTS

    def tick(self, now: float) -> Route | None:
        """Call a few times a second. Gives a route when a new one is needed."""
        waiting = self._mode != ("follow" if self._goal else "cover") or self.localiser.missing(now)
        if not self.busy or waiting or self._grid is None:
            return None
        self._pose = self.localiser.map_to_odom.compose(self.localiser.history.latest)
        if len(self._ahead):
            self._skip_passed()
            if self._checked is self._grid or self._still_clear(self._grid):
                return None
        self._plans += 1
        moved, self._planned_at = abs(self._pose.point - self._planned_at), self._pose.point
        self._fruitless = 0 if moved > 0.5 else self._fruitless + 1
        return self._to_goal(self._grid, *self._goal) if self._goal else self._to_cover(self._grid)

    def status(self, now: float) -> Status:
        if self.outcome:
            return self.outcome.status
        if not self.busy:
            return Status("idle")
        if missing := self.localiser.missing(now) + ["map"] * (self._grid is None):
            return waiting_for(*missing)
        return Status("routing to a goal" if self._goal else "covering")

    def _start(self, goal: tuple[complex, float | None] | None) -> None:
        self._goal, self.outcome, self._ahead, self._barred = goal, None, NO_POINTS, []
        self._fruitless = self._plans = 0
        self._failures.clear()

    def _end(self, success: bool, message: str) -> Route:
        if self.coverage and not self._goal:
            self.coverage.ended = True
        self.outcome, self._goal, self._ahead = Outcome(success, message), None, NO_POINTS
        return Route(NO_POINTS)

    def _terrain(self, grid: GridMap, goal: complex | None = None) -> "Terrain":
        from ugv.navigation.terrain import Terrain

        return Terrain(grid, self._robot, self._pose.point, self._fence, self._barred, goal)

    def _to_goal(self, grid: GridMap, goal: complex, heading: float | None) -> Route:
        if not fenced(np.array([goal]), self._fence)[0] or not np.isfinite(heading or 0.0):
            return self._end(False, "goal refused: it holds NaN, or lies outside the fence")
        if self._fruitless > MAX_FRUITLESS or self._plans > MAX_PLANS_TO_GOAL:
            return self._end(False, "gave up: every route to the goal turned out to be blocked")
        robot, line = self._robot, np.array([self._pose.point, goal])
        if (
            _clearances(grid, line[1:], robot)[0]
            < min(robot.base.footprint) / 2 + robot.guard.margin
        ):
            return self._end(
                False, "goal refused: it is in an obstacle, or too near one for the robot"
            )
        turning = robot.turning_room
        if (
            not self._barred
            and _clearances(grid, resampled(line, SPACING), robot).min() > turning + 0.05
        ):
            return self._issue(grid, line[1:], heading)
        if (points := self._terrain(grid, goal).route(goal)) is None:
            return self._end(False, "goal refused: no route to it is wide enough for the robot")
        return self._issue(grid, points, heading)

    def _to_cover(self, grid: GridMap) -> Route:
        assert self.coverage
        terrain = self._terrain(grid)
        if self._barred and self.coverage.cut_off(terrain):  # the way in must stay a way out
            self._barred = []
            terrain = self._terrain(grid)
        if self._fruitless > 3 and self._stroke:  # whatever it keeps trying for is not to be had
            self.coverage.abandon(complex(self._stroke.work[0]))
        if self._fruitless > 3 * MAX_FRUITLESS or not terrain.reachable.any():
            return self._end(
                False, f"stuck, with no room to turn; {self.coverage.report(terrain).message}"
            )
        self._stroke = self.coverage.next(terrain, cmath.rect(1.0, self._pose.yaw))
        if self._stroke is None and self.coverage.trail and self.coverage.cut_off(terrain):
            return self._end(False, "stuck: the way back is too narrow for the robot")
        if self._stroke is None:
            return self._end(*self.coverage.report(terrain))
        return self._issue(grid, self._stroke.route, None)

    def _issue(self, grid: GridMap, points: Points, heading: float | None) -> Route:
        self._ahead = resampled(np.r_[self._pose.point, points], SPACING)
        self._room, self._checked = _clearances(grid, self._ahead, self._robot), grid
        return Route(points, heading)

    def _skip_passed(self) -> None:
        gaps = np.abs(self._ahead[: round(1.0 / SPACING)] - self._pose.point)
        passed = int((gaps + 0.002 * np.arange(len(gaps))).argmin())
        self._ahead, self._room = self._ahead[passed:], self._room[passed:]

    def _still_clear(self, grid: GridMap) -> bool:
        self._checked, count = grid, round(AHEAD / SPACING)
        room = _clearances(grid, self._ahead[:count], self._robot)
        needed = self._robot.turning_room - 0.02
        return bool((room >= np.minimum(self._room[:count] - 0.03, needed)).all())

    def _note_failure(self) -> None:
        """The guard stopped it where the map showed room. Retry, then skip, then go round."""
        place = complex(self._ahead[min(4, len(self._ahead) - 1)])
        spot = next((old for old in self._failures if abs(old - place) < 0.3), place)
        self._failures[spot] += 1
        if self._failures[spot] >= 2 and self.coverage and not self._goal:
            self.coverage.abandon(place)
        if self._failures[spot] >= 4:
            self._barred.append(complex(self._ahead[min(8, len(self._ahead) - 1)]))


def _clearances(grid: GridMap, points: Points, robot: Robot) -> Floats:
    """From each point to the nearest obstacle, exact up to a little past the turning circle."""
    reach, parts = robot.turning_room + 0.1, []
    for first in range(0, len(points), 50):
        near = grid.window(points[first : first + 50], reach)
        walls = near.centres(*(near.cells >= OBSTACLE).nonzero())
        parts.append(np.abs(points[first : first + 50, None] - walls).min(axis=1, initial=reach))
    return np.concatenate(parts)
