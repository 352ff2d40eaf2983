"""The base class of the nodes that publish `cmd_vel` in their own modes."""

from abc import ABC, abstractmethod

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Twist
from ugv.core.mission_state import HeldBy, Hold, MissionState, Mode, Phase
from ugv.core.ports import Part
from ugv.core.samples import State
from ugv.core.status import Status, waiting_for
from ugv.core.timing import FreezeDetector, Watchdog
from ugv.mission.restart_detector import RestartDetector
from ugv.slam.localizer import Localizer, correction_source

PERIOD = 0.1  # s between ticks
RETREAT_TIME = 0.9  # s of backing up after a bump
SECOND_BUMP_TIME = 1.8  # s after a back-up, within which the halt for a bump during it has ended


class Behaviour(Part, ABC):
    """Steps on each odometry message while the mission state has one of its `modes` active.

    It backs up after a bump, and publishes no commands when idle.
    """

    modes: tuple[Mode, ...]
    command_period = 0.0  # least seconds between commands

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.localizer = Localizer(self, scenario.hint or ORIGIN, correction_source(scenario))
        self.mission_state = MissionState(Phase.MANUAL, Mode.MANUAL)  # until the guard is heard
        self.held_by = HeldBy()
        self._retreat = STOP
        self._retreating = Watchdog(RETREAT_TIME)
        self._driving = False
        self._stepped_at = 0.0
        self._freeze_detector = FreezeDetector()

        self.restart_detector = RestartDetector(self, self.on_mission_state)
        self.listen(topics.ODOM, self.on_odom, depth=1, while_busy=True)
        self.listen(topics.HELD_BY, self.on_held_by)
        self.every(PERIOD, self._freeze_detector.tick)
        self._commands = self.publishes(topics.CMD_VEL)

    @property
    def active(self) -> bool:
        return self.mission_state.phase is Phase.ACTIVE and self.mission_state.mode in self.modes

    @property
    def busy(self) -> bool:
        return self.active

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        mode_before = self.mission_state.mode
        was_active = self.active
        self.mission_state = mission_state
        if self.active and not was_active:
            self._begin()
        if not self.active or mission_state.mode is not mode_before:
            self._command(None)

    def on_held_by(self, now: float, held_by: HeldBy) -> None:
        if self.held_by.retreat and held_by.hold is not Hold.TELEOP and self._driving:
            # If the back-up has hit something too, going forwards would only repeat the first bump.
            is_again = now - self._retreating.fed_at < RETREAT_TIME + SECOND_BUMP_TIME
            self._retreat = STOP if is_again else Twist(*self.held_by.retreat)
            self._retreating.feed(now)
            self._after_bump()
        self.held_by = held_by

    def on_odom(self, now: float, state: State) -> None:
        if 0 <= now - self._stepped_at < self.command_period:
            return
        self._stepped_at = now
        # Just after a freeze, a mission state that stops the robot may still be in the queue.
        ready = (
            self.active and not self._missing(now) and not self._freeze_detector.is_catching_up(now)
        )
        if not ready:
            self._command(None)
        elif self.held_by.hold is Hold.BUMP:
            self._command(STOP)
        else:
            self._command(self._retreat if self._retreating.fresh(now) else self._step(now, state))

    def stop(self, now: float) -> None:
        self._command(None)

    def status(self, now: float) -> Status:
        if not self.active:
            return Status("paused" if self.mission_state.mode in self.modes else "idle")
        missing = self._missing(now)
        return waiting_for(*missing) if missing else self._describe()

    def _command(self, twist: Twist | None) -> None:
        """Publish a command. None ends the stream with one stop, so nothing waits for a timeout."""
        if twist is not None or self._driving:
            self._commands.send(twist or STOP)
        self._driving = twist is not None

    def _missing(self, now: float) -> list[str]:
        return self.localizer.missing(now)

    def _begin(self) -> None:
        """Called when the behaviour becomes active."""

    def _after_bump(self) -> None:
        self._begin()

    @abstractmethod
    def _step(self, now: float, state: State) -> Twist | None:
        """The command for this odometry, or None when there is nothing to do."""

    @abstractmethod
    def _describe(self) -> Status: ...
