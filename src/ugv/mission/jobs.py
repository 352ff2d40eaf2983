"""The script of each job: off the charger, the work with any stops to charge, and home again."""

from collections.abc import Callable
from itertools import chain, repeat

from ugv.config.scenario import Scenario
from ugv.core.mission_state import LAUNCH_TICKET, Goal, Job, JobKind
from ugv.core.outcomes import Outcome, Result, tour_outcome
from ugv.core.status import Status
from ugv.mission.battery import Battery
from ugv.mission.charger_store import ChargerStore
from ugv.mission.docking import Docking
from ugv.mission.goal_task import GoalTask
from ugv.mission.map_task import MapTask
from ugv.mission.progress_store import ProgressStore
from ugv.mission.script import Script, ScriptState
from ugv.mission.task import Task
from ugv.slam.localizer import Localizer

FULL = 0.95  # share of a full charge, at which the robot goes back to work
LEAST_TO_START = 0.5  # a robot on its charger with less than this charges first
CHARGE_PATIENCE = 1200.0  # s without a rise, after which the battery holds all that it can
CHARGE_RISE = 0.01  # share of a full charge that counts as a rise
MOST_VAIN_TRIPS = 2  # from the charger in a row, in which nothing got done
LEAST_WORK = 1.0  # m of progress that count as something done
AT_HOME = 0.25  # m from where a covering job began
# After these, the robot has either tried its charger already, or cannot get to it.
OF_THE_CHARGER = {
    Result.BATTERY_EMPTY,
    Result.KEPT_OUT,
    Result.CHARGER_UNREACHED,
    Result.CHARGER_UNSEEN,
    Result.NOT_CHARGING,
    Result.NOT_UNDOCKED,
}


class Jobs:
    """Makes each job's script."""

    def __init__(
        self,
        scenario: Scenario,
        state: ScriptState,
        localizer: Localizer,
        battery: Battery,
        chargers: ChargerStore,
        covering: ProgressStore,
        say: Callable[[Status], object],
    ) -> None:
        self._scenario = scenario
        self._state = state
        self._localizer = localizer
        self._battery = battery
        self._chargers = chargers
        self._covering = covering
        self._say = say
        self._docking = Docking(state, scenario.robot, localizer, battery, chargers)

    def script(self, job: Job) -> Script[Outcome]:
        if job.kind is JobKind.DOCK:
            return (yield from self._docking.dock())
        if job.goal and job.goal.frame == "base_link":  # before the robot backs off its charger
            job = job._replace(goal=job.goal.moved(self._localizer.pose))
        is_long = job.kind not in (JobKind.GOAL, JobKind.UNDOCK)
        if is_long and self._battery.charge < LEAST_TO_START:
            yield from self._charge()
        outcome = Outcome(Result.UNDOCKED)
        if self._chargers.is_docked(self._state.now):
            outcome = yield from self._docking.undock()
        if job.kind is JobKind.UNDOCK or not outcome.success:
            return outcome
        if job.goal:
            reached = yield GoalTask(job.goal, picked_on_map=job.ticket != LAUNCH_TICKET)
            assert reached
            return reached
        work = {JobKind.COVER: self._cover, JobKind.MAP: self._map, JobKind.PATROL: self._patrol}
        outcome = yield from work[job.kind](job)
        if outcome.result in OF_THE_CHARGER or not self._has_charger:
            return outcome
        self._say(outcome.status)
        docked = yield from self._docking.dock()
        if docked.success:
            return outcome
        return docked._replace(detail=f"{docked.detail}; before that: {outcome.message}")

    @property
    def _has_charger(self) -> bool:
        return self._battery.is_fitted and self._chargers.charger is not None

    def _cover(self, job: Job) -> Script[Outcome]:
        task = self._covering.task
        if not (task and self._state.unfinished.get(job.kind) is task and task.area == job.area):
            task = self._state.unfinished[job.kind] = self._covering.start(
                job.area, self._localizer.pose
            )
        outcome = yield from self._work(task)
        if task.report is None:
            return outcome
        del self._state.unfinished[job.kind]
        self._covering.end(outcome)
        if self._has_charger or outcome.result in (Result.NO_ROOM, Result.KEPT_OUT):
            return outcome
        home = GoalTask(Goal(task.home.real, task.home.imag), picked_on_map=True)
        home.doing = "returning to where it began"
        yield home
        is_home = abs(self._localizer.pose.point - task.home) < AT_HOME
        words = "" if is_home else "; it could not get back to the start"
        return outcome._replace(detail=outcome.detail + words)

    def _map(self, job: Job) -> Script[Outcome]:
        if not (self._state.mapping and job.kind in self._state.unfinished):
            self._state.mapping = MapTask(self._scenario.options.out, self._localizer)
        task = self._state.unfinished[job.kind] = self._state.mapping
        outcome = yield from self._work(task)
        if outcome.result not in OF_THE_CHARGER:
            del self._state.unfinished[job.kind]
        if task.saved_as:
            self._chargers.save_with(task.saved_as)
        return outcome

    def _patrol(self, job: Job) -> Script[Outcome]:
        waypoints, loops = self._scenario.waypoints, self._scenario.options.loops
        missed = []
        for number, goal in chain.from_iterable(repeat(list(enumerate(waypoints, 1)), loops)):
            task = GoalTask(goal, picked_on_map=False)
            task.doing = f"routing to waypoint {number} of {len(waypoints)}"
            outcome = yield from self._work(task)
            if outcome.result in OF_THE_CHARGER:
                return outcome
            if outcome.result is not Result.REACHED:
                missed.append((number, outcome))
                self._say(outcome.status._replace(message=f"waypoint {number}: {outcome.message}"))
        visits = f"{len(waypoints)} waypoints" + f" {loops} times" * (loops > 1)
        return tour_outcome(missed) if missed else Outcome(Result.PATROLLED, visits)

    def _work(self, task: Task) -> Script[Outcome]:
        """Carry out a task, and go to charge whenever the battery runs low."""
        vain_trips = 0
        while True:
            done_before = task.work_done
            self._state.watches_battery = True
            outcome = yield task
            if outcome:
                return outcome
            if not self._has_charger:
                return Outcome(Result.BATTERY_EMPTY, "it knows no charger")
            self._say(Status("the battery is low, so it goes to charge"))
            if not (outcome := (yield from self._docking.dock())).success:
                return outcome
            is_vain = task.work_done < done_before + LEAST_WORK
            vain_trips = vain_trips + 1 if is_vain else 0
            if vain_trips > MOST_VAIN_TRIPS:
                return Outcome(Result.BATTERY_EMPTY, "one charge does not reach the work")
            yield from self._charge()
            if not (outcome := (yield from self._docking.undock())).success:
                return outcome

    def _charge(self) -> Script[None]:
        """Stand until the battery is full, or the charger gives no more."""
        state, battery = self._state, self._battery
        state.doing = "charging"
        level, since = battery.charge, state.time
        while battery.is_charging(state.now) and battery.charge < FULL:
            if battery.charge > level + CHARGE_RISE:
                level, since = battery.charge, state.time
            if state.time > since + CHARGE_PATIENCE:
                return
            yield None
