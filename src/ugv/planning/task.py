"""What the navigator asks of each kind of job, and what it gives them to plan from."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Mask, Points, Pose
from ugv.core.grid import GridMap
from ugv.core.hazards import Hazards
from ugv.core.orders import Course, Manner
from ugv.core.outcomes import Outcome
from ugv.core.status import Values
from ugv.core.whereabouts import Warp
from ugv.planning.layers import Layers
from ugv.planning.setbacks import Setbacks

if TYPE_CHECKING:  # these bring scipy, too much for an idle node
    from ugv.planning.newcomers import Newcomers
    from ugv.planning.terrain import Terrain

SAME_PERSON = 0.8  # m from where a route was blocked
TRAIL_SPACING = 0.03  # m between the places remembered of where the robot has been
JUMP = 0.5  # m; a longer move is a jump of the pose, which passes nothing on the way


class Leg(NamedTuple):
    """What to drive next."""

    course: Course
    manner: Manner = Manner.TRACK
    awaited: str = ""  # what it stands for
    planned_on: Layers | None = None  # if that had less in it than stands there


def wait(awaited: str) -> Leg:
    return Leg(Course(np.zeros(1, complex)), Manner.STAND, awaited)


class Situation(NamedTuple):
    now: float
    robot: Robot
    seen: Layers  # the map and the bounds alone
    hazards: Hazards
    newcomers: "Newcomers"
    pose: Pose  # in the map
    map_to_odom: Pose
    setbacks: Setbacks
    trail: list[complex]
    haunts: Points  # where people have lately been
    unproven: float  # m driven along walls that did not show it, and not checked since
    searched: list["Terrain"]  # so far, with no goal; one plan may ask for the same several times

    @property
    def grid(self) -> GridMap:
        return self.seen.grid

    @property
    def standing(self) -> Layers:
        """With all that stands still."""
        return self.seen.with_marks(self.hazards.fixed)

    @property
    def layers(self) -> Layers:
        """With all that a route must keep off."""
        barred: Points = np.array(self.setbacks.barred, complex)
        return self.standing.with_marks(np.concatenate([barred, self.hazards.round_movers]))

    @property
    def hopeful(self) -> Layers:
        """As it would be if everything went that may."""
        driven_over = self.newcomers.on_trail(self.grid, self.trail, self.robot.footprint.width / 2)
        arrived = self.newcomers.all(self.grid, self.hazards.movers)
        return self.standing.without(np.concatenate([arrived, driven_over]))

    @property
    def patient(self) -> Layers:
        """As `layers`, but without the people who have not yet been waited for in vain."""
        movers = np.array(self.hazards.movers, complex)
        staying = self.hazards._replace(movers=movers[self._are_stubborn(movers)].tolist())
        people = self.newcomers.people(self.grid, self.hazards.movers)
        return self._replace(hazards=staying).layers.without(people[~self._are_stubborn(people)])

    @property
    def stubborn_people(self) -> list[complex]:
        movers = self.hazards.movers
        people = np.r_[self.newcomers.people(self.grid, movers), movers]
        return list(people[self._are_stubborn(people)].tolist())

    def _are_stubborn(self, people: Points) -> Mask:
        gaps = np.abs(people[:, None] - np.array(self.setbacks.stubborn))
        return np.asarray((gaps < SAME_PERSON).any(axis=1))

    def terrain(self, goal: complex | None = None, layers: Layers | None = None) -> "Terrain":
        from ugv.planning.terrain import Terrain

        layers = layers or self.layers
        for terrain in self.searched:
            if goal is None and terrain.layers.is_same(layers):
                return terrain
        terrain = Terrain(layers, self.robot, self.pose.point, goal, np.array(self.trail, complex))
        if goal is None:
            self.searched.append(terrain)
        return terrain


class Task:
    """The work of one job, handed out a route at a time."""

    doing = ""  # for the status
    resumes = False  # after other work, where it left off
    lingers = False  # for someone in the way, where going round means coming back

    def __init__(self) -> None:
        self.trail: list[complex] = []  # a gap that let the robot in may later look too narrow

    def plan(self, situation: Situation) -> Leg | Outcome:
        """The next route, or how the job has ended."""
        raise NotImplementedError

    def arrive(self, outcome: Outcome) -> Outcome | None:
        """The route has been driven to its end. Gives an outcome if that ends the job."""
        raise NotImplementedError

    def warp(self, warp: Warp) -> None:
        """A closed loop has moved the map."""
        self.trail[:] = warp.moved(self.trail)

    def on_place(self, place: complex) -> None:
        """Extend the trail to where the robot is now, filling in the way there."""
        last = self.trail[-1] if self.trail else place + 2 * JUMP
        move = place - last
        if abs(move) > TRAIL_SPACING:
            steps = int(abs(move) / TRAIL_SPACING) if abs(move) < JUMP else 1
            self.trail += [place - move * back / steps for back in reversed(range(steps))]

    def fail(self, hopeless: complex | None) -> None:
        """The route was not driven to its end. It may have failed too often at one place."""

    def wants_new_route(self, grid: GridMap, age: float) -> bool:
        """Although the one in hand, which is `age` seconds old, is clear."""
        return False

    def figures(self) -> Values:
        """For the status."""
        return ()
