"""What a motor board must do. The driver adds wiring, counter wrap, timeouts and reconnection."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from serial import Serial

from ugv.config.robot import Robot

Pair = tuple[float, float]  # the board's first and second channel


class BadReply(Exception):
    """The board was silent or made no sense. The driver counts it and carries on."""


@dataclass(frozen=True)
class Feedback:
    """Give whichever of `counts`, `distances` and `speeds` the board has, or none."""

    counts: tuple[int, int] | None = None  # running totals, which may wrap at 32 bits
    distances: Pair | None = None  # running totals in m
    speeds: Pair | None = None  # m/s
    yaw_rate: float | None = None  # rad/s


class Board(ABC):
    """Each method returns within a tenth of a second; the port's reads time out sooner."""

    baud: int
    period = 0.02  # s between calls of `read`
    quiet_time = 0.0  # s after its port is opened in which it must not be spoken to
    boot_time = 8.0  # s that it gets to answer before its port is opened afresh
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
