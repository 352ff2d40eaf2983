"""The explorer node: it runs `planning.wandering`, and recovers when the robot is stuck or lost."""

from contextlib import suppress

import numpy as np

from ugv.config.robot import FOOTPRINT_KEYS
from ugv.config.scenario import Scenario
from ugv.control.controller import Controller
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.fence import Fence, shrunk
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist, clamp
from ugv.core.localization import Localization, LocalizationState
from ugv.core.mission_state import Leg, Mode, Phase
from ugv.core.obstacles import PERSONAL_SPACE, Obstacles, Source
from ugv.core.outcomes import Result
from ugv.core.samples import State
from ugv.core.status import Status
from ugv.core.timing import Watchdog
from ugv.drive.limits import crawl_speed
from ugv.mission.behaviour import Behaviour
from ugv.mission.recovery import Recovery
from ugv.planning.wandering import EXTRA_MARGIN, HEADINGS, LOOK_RATE, Visits, Wanderer
from ugv.slam.localizer import LOST

STUCK_AFTER = 1.2  # s without progress, after which the robot manoeuvres
WANDER_PROGRESS_TIME = 0.1  # s of driving or turning at the limit that count as progress
WAY_OUT_RANGES = np.arange(0.25, 1.6, 0.1)  # m, at which a manoeuvre looks for room

# A robot that is lost cannot know where the fence is, so it keeps near and goes slowly.
LOST_RANGE = 3.0  # m each way from where the robot began to relocalize
LOST_PACE = 0.6  # share of the speed limit


class Explorer(Behaviour):
    """Wanders in mode `explore`, and also moves a lost robot so that it can relocalize."""

    modes = (Mode.EXPLORE,)
    command_period = 0.05

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._robot = scenario.robot
        self._robot.require("base.track", *FOOTPRINT_KEYS)
        self._bounds = scenario.bounds
        self.wanderer = Wanderer(self._robot, scenario.options.seed)
        self._controller = Controller(self._robot)
        self._recovery = Recovery()
        self._heard = Watchdog()
        self._lost_fence: Fence | None = None  # in odom, while the robot is lost
        self._begin()
        self.listen(topics.AREAS, self.on_areas)
        self.listen(topics.OBSTACLES, self.on_obstacles, while_busy=True)
        if self.localizer.source is topics.MAP_TO_ODOM and self._robot.base.type != "car":
            self.listen(topics.LOCALIZATION, self.on_localization)

    @property
    def active(self) -> bool:
        """True in mode `explore`, and also while a lost robot with a job needs a better view."""
        has_job = self.mission_state.phase is Phase.ACTIVE and self.mission_state.job is not None
        return super().active or (has_job and self._is_relocalizing)

    def on_areas(self, now: float, text: str) -> None:
        with suppress(InputError):
            self._bounds = self._bounds.with_areas(text)

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self._heard.feed(now)
        self._controller.obstacles = obstacles
        is_solid = obstacles.sources != Source.SUSPECTED_MIRROR
        people = np.add.outer(obstacles.of(Source.PERSON), PERSONAL_SPACE * HEADINGS[::4])
        self.wanderer.points = np.concatenate([obstacles.points[is_solid], people.ravel()])

    def on_localization(self, now: float, localization: Localization) -> None:
        if self._is_relocalizing == (self._lost_fence is not None):
            return
        self._lost_fence = None
        self.wanderer.visits = Visits()
        self._begin()
        self._command(None)

    @property
    def _is_relocalizing(self) -> bool:
        return (
            self.localizer.localization_state is LocalizationState.MOVING_TO_SEE
            and self._robot.base.type != "car"
        )

    @property
    def _map_to_odom(self) -> Pose:
        return ORIGIN if self._is_relocalizing else self.localizer.map_to_odom

    def _begin(self) -> None:
        self.wanderer.restart()
        self._last_progress: tuple[float, Pose] | None = None  # its time and pose
        self._manoeuvre: list[Leg] = []  # the legs of a recovery that are still to come
        self._controller.clear_path()

    def _missing(self, now: float) -> list[str]:
        missing = super()._missing(now)
        if self._is_relocalizing and missing == [LOST]:
            missing = []
        sensors = self._robot.sensors
        names = [topics.SCAN.name] * sensors.lidar + [
            topics.ranger(n).name for n in sensors.rangers
        ]
        # The guard says nothing of obstacles while any fitted sensor is quiet or blind.
        return missing or ([] if self._heard.fresh(now) else names)

    def _describe(self) -> Status:
        return Status(
            "moving to relocalize" if self._is_relocalizing else "exploring",
            values=(("doing", self.wanderer.doing),),
        )

    def _step(self, now: float, state: State) -> Twist:
        if not self._is_relocalizing:
            return self._wander(now, state)
        x, y, _ = state.pose
        self._lost_fence = self._lost_fence or (
            x - LOST_RANGE,
            y - LOST_RANGE,
            x + LOST_RANGE,
            y + LOST_RANGE,
        )
        if self._bounds.is_given:  # only turn: the bounds may be all that keeps it off the stairs
            return Twist(wz=LOST_PACE * LOOK_RATE * self._robot.limits.max_yaw_rate)
        twist = self._wander(now, state)
        return twist._replace(vx=clamp(twist.vx, LOST_PACE * self._robot.limits.max_speed))

    def _wander(self, now: float, state: State) -> Twist:
        pose = state.pose
        self.wanderer.record(pose, self._map_to_odom)
        self._recovery.note_pose(pose.compose(Pose(self._robot.pivot.real)))
        if self._controller.follower or self._manoeuvre:
            self.wanderer.doing = "backing out"
            return self._drive_manoeuvre(now, state)
        if self._stuck(now, pose):
            self._manoeuvre = self._way_out(pose)
            self._last_progress = None
            self.wanderer.give_up_leg()
            return STOP
        fence = self._lost_fence or shrunk(self._bounds.fence, self.wanderer.radius)
        return self.wanderer.step(pose, self._map_to_odom, fence)

    def _stuck(self, now: float, pose: Pose) -> bool:
        since, then = self._last_progress or (now, pose)
        limits = self._robot.limits
        gone = then.relative(pose)
        travelled = abs(gone.point) > WANDER_PROGRESS_TIME * limits.max_speed
        turned = abs(gone.yaw) > WANDER_PROGRESS_TIME * limits.max_yaw_rate
        stuck = not (travelled or turned) and now - since > STUCK_AFTER
        self._last_progress = (now, pose) if travelled or turned or stuck else (since, then)
        return stuck

    def _way_out(self, pose: Pose) -> list[Leg]:
        """Legs to the nearest place with room to turn, or else back the way that the robot came."""
        from ugv.planning.collision import CollisionChecker  # here, since it imports scipy
        from ugv.planning.hybrid_astar import Target, manoeuvre

        checker = CollisionChecker(self.wanderer.points, self._robot, pose)
        places = checker.start.point + np.outer(WAY_OUT_RANGES, HEADINGS[::2]).ravel()
        places = places[checker.clearances(places) > self.wanderer.radius]
        plans = manoeuvre(checker, Target(places, EXTRA_MARGIN, True)) if len(places) else None
        if plans is None:
            return [self._recovery.retrace(checker.start)._replace(speed=crawl_speed(self._robot))]
        return [Leg(plan.points, plan.reverse, plan.heading) for plan in plans]

    def _drive_manoeuvre(self, now: float, state: State) -> Twist:
        if self._controller.follower is None:
            self._controller.take_leg(self._manoeuvre.pop(0))
        command, outcome = self._controller.step(now, state, ORIGIN, self.held_by)
        if outcome:
            self._controller.clear_path()
            self._manoeuvre = self._manoeuvre if outcome.result is Result.REACHED else []
        return command or STOP
