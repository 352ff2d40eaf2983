"""What the behaviours that command the robot have in common."""

from abc import ABC, abstractmethod

from ugv.estimation.localiser import Localiser
from ugv.geometry import STOP, Twist
from ugv.signals import Outcome, State, Status, waiting_for


class Behaviour(ABC):
    """Clocked by odometry. It commands only in its own modes, and is silent when idle."""

    modes: tuple[str, ...]
    period = 0.0  # least seconds between commands

    def __init__(self, localiser: Localiser) -> None:
        self.localiser = localiser
        self.active = False
        self.outcome: Outcome | None = None
        self._driving, self._stepped_at = False, 0.0

    @property
    def busy(self) -> bool:
        """Whether it has any use for its inputs."""
        return self._driving or (self.active and self.outcome is None)

    def on_mode(self, mode: str) -> Twist | None:
        was_active, self.active = self.active, mode in self.modes
        if self.active and not was_active:
            self._begin()
        return None if self.active else self._emit(None)

    def on_odom(self, now: float, state: State) -> Twist | None:
        self.localiser.on_odom(now, state)
        if 0 <= now - self._stepped_at < self.period:
            return None
        self._stepped_at, ready = now, self.active and not self._missing(now)
        return self._emit(self._step(now, state) if ready else None)

    def status(self, now: float) -> Status:
        if self.outcome:
            return self.outcome.status
        if not self.active:
            return Status("idle")
        missing = self._missing(now)
        return waiting_for(*missing) if missing else self._describe()

    def _emit(self, command: Twist | None) -> Twist | None:
        """Ends a stream of commands with one stop, so that nothing waits for a timeout."""
        was_driving, self._driving = self._driving, command is not None
        return STOP if command is None and was_driving else command

    def _missing(self, now: float) -> list[str]:
        return self.localiser.missing(now)

    @abstractmethod
    def _begin(self) -> None:
        """Its mode has just been chosen."""

    @abstractmethod
    def _step(self, now: float, state: State) -> Twist | None:
        """The command for this odometry, or None when there is nothing to do."""

    @abstractmethod
    def _describe(self) -> Status: ...
