"""What the parts that command the robot have in common."""

from abc import ABC, abstractmethod

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Twist
from ugv.core.orders import HeldBy, Hold, Mode, Orders, Phase
from ugv.core.ports import Part
from ugv.core.samples import State
from ugv.core.status import Status, waiting_for
from ugv.core.timing import Thaw, Watchdog
from ugv.mapping.localiser import Localiser, correction_source
from ugv.mission.restart_detector import RestartDetector

PERIOD = 0.1  # s between ticks
RETREAT_TIME = 0.9  # s of backing off after a bump
AGAIN = 1.8  # s after that, within which the halt for a bump on the way back has ended


class Behaviour(Part, ABC):
    """Clocked by odometry. It commands only while the orders say so, and is silent when idle."""

    modes: tuple[Mode, ...]
    command_period = 0.0  # least seconds between commands

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.localiser = Localiser(self, scenario.hint or ORIGIN, correction_source(scenario))
        self.orders = Orders(Phase.MANUAL, Mode.MANUAL)  # until the state machine is heard
        self.held_by = HeldBy()
        self._retreat = STOP
        self._retreating = Watchdog(RETREAT_TIME)
        self._driving = False
        self._stepped_at = 0.0
        self._thaw = Thaw()

        self.restart_detector = RestartDetector(self, self.on_orders)
        self.listen(topics.ODOM, self.on_odom, depth=1, while_busy=True)
        self.listen(topics.HELD_BY, self.on_held_by)
        self.every(PERIOD, self._thaw.tick)
        self._commands = self.publishes(topics.CMD_VEL)

    @property
    def active(self) -> bool:
        return self.orders.phase is Phase.ACTIVE and self.orders.mode in self.modes

    @property
    def busy(self) -> bool:
        return self.active

    def on_orders(self, now: float, orders: Orders) -> None:
        mode_before = self.orders.mode
        was_active = self.active
        self.orders = orders
        if self.active and not was_active:
            self._begin()
        if not self.active or orders.mode is not mode_before:
            self._command(None)

    def on_held_by(self, now: float, held_by: HeldBy) -> None:
        if self.held_by.retreat and held_by.hold is not Hold.TELEOP and self._driving:
            # If backing off has run into something too, going forth again would only repeat it.
            is_again = now - self._retreating.fed_at < RETREAT_TIME + AGAIN
            self._retreat = STOP if is_again else Twist(*self.held_by.retreat)
            self._retreating.feed(now)
            self._after_bump()
        self.held_by = held_by

    def on_odom(self, now: float, state: State) -> None:
        if 0 <= now - self._stepped_at < self.command_period:
            return
        self._stepped_at = now
        # Just after a freeze, the orders that stop it may still be in the queue.
        ready = self.active and not self._missing(now) and not self._thaw.under_way(now)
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
            return Status("paused" if self.orders.mode in self.modes else "idle")
        missing = self._missing(now)
        return waiting_for(*missing) if missing else self._describe()

    def _command(self, twist: Twist | None) -> None:
        """None ends a stream of commands with one stop, so that nothing waits for a timeout."""
        if twist is not None or self._driving:
            self._commands.send(twist or STOP)
        self._driving = twist is not None

    def _missing(self, now: float) -> list[str]:
        return self.localiser.missing(now)

    def _begin(self) -> None:
        """It has just been told to drive."""

    def _after_bump(self) -> None:
        self._begin()

    @abstractmethod
    def _step(self, now: float, state: State) -> Twist | None:
        """The command for this odometry, or None when there is nothing to do."""

    @abstractmethod
    def _describe(self) -> Status: ...
