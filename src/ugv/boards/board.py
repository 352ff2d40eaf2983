"""The interface of a motor board. The driver adds wiring, counter wrap, timeouts and retries."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from serial import Serial

from ugv.config.robot import Robot

Pair = tuple[float, float]  # the board's first and second channel


class BadReply(Exception):
    """The board gave no reply, or an invalid one. The driver counts it and carries on."""


@dataclass(frozen=True)
class Feedback:
    """One reading. Give whichever of `counts`, `distances` and `speeds` the board has, or none."""

    counts: tuple[int, int] | None = None  # running totals, which may wrap at 32 bits
    distances: Pair | None = None  # running totals in m
    speeds: Pair | None = None  # m/s
    yaw_rate: float | None = None  # rad/s


class Board(ABC):
    """A board's protocol. Each method must return within 0.1 s; the port times out sooner."""

    baud: int
    period = 0.02  # s between calls of `read`
    quiet_time = 0.0  # s after the port is opened, in which nothing may be sent
    boot_time = 8.0  # s that the board gets to answer, before its port is reopened
    gives_counts = False  # if so, the robot file must give base.ticks_per_rev

    def __init__(self, port: Serial, robot: Robot) -> None:
        self.port = port
        self.robot = robot
        self.battery: float | None = None  # V
        self.errors: list[str] = []
        self.warnings: list[str] = []

    @abstractmethod
    def connect(self) -> None:
        """Stop the motors and arm the board's stop timer. Raise BadReply while it is booting."""

    @abstractmethod
    def send(self, first: float, second: float) -> None:
        """Set both duties, each from -1 to 1."""

    @abstractmethod
    def read(self) -> Feedback | None:
        """The newest feedback, or None if there is nothing new."""

    def maintain(self) -> None:  # noqa: B027
        """Called every second: read battery and faults, and renew what a reboot would lose."""
