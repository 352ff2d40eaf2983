"""When to stand for someone who is on the route, when to go on, and when to go round them."""

from enum import Enum, auto

from ugv.config.robot import Robot

SHORT_OF = 0.4  # m from someone, besides the room to brake, at which it stands
GOING_ON = 0.3  # m more that must be clear before it goes on
PASSER_BY = 1.5  # s for which it stands, before it goes round
LINGERING = 0.3  # of pursuit.patience instead, where going round means coming back later


class Move(Enum):
    NONE = auto()  # it drives on, or stands on
    STAND = auto()
    GO_ON = auto()
    GO_ROUND = auto()


class GivingWay:
    """For one route."""

    def __init__(self, robot: Robot) -> None:
        limits = robot.limits
        self._within = SHORT_OF + limits.max_speed**2 / (2 * limits.max_accel)
        self._lingering = LINGERING * robot.pursuit.patience
        self._since: float | None = None

    @property
    def is_standing(self) -> bool:
        return self._since is not None

    def move(self, now: float, distance: float, *, lingers: bool) -> Move:
        """`distance` is along the route, to whoever is first in the way."""
        if self._since is None:
            self._since = now if distance < self._within else None
            return Move.STAND if self.is_standing else Move.NONE
        if distance > self._within + GOING_ON:
            self._since = None
            return Move.GO_ON
        patience = self._lingering if lingers else PASSER_BY
        return Move.GO_ROUND if now - self._since > patience else Move.NONE
