"""The obstacles that the guard knows of, as a behaviour hears of them."""

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import NO_POINTS
from ugv.core.hazards import Seen
from ugv.core.ports import Part
from ugv.core.timing import Watchdog


class Nearby:
    """Listens on behalf of `part`. `points` are in odom, and a new array whenever they change.

    The scans are read once, by the guard, so a behaviour steers round just what would stop it.
    """

    def __init__(self, part: Part, robot: Robot) -> None:
        lidar = [topics.SCAN.name] if robot.sensors.lidar else []
        self._sensors = lidar + [topics.ranger(name).name for name in robot.sensors.rangers]
        self._heard = Watchdog()
        self.points = NO_POINTS
        self.age = 0.0
        part.listen(topics.SEEN, self.on_seen, depth=1, while_busy=True)

    def on_seen(self, now: float, seen: Seen) -> None:
        self.points, self.age = seen
        self._heard.feed(now)

    def missing(self, now: float) -> list[str]:
        """The guard says nothing of obstacles while any fitted sensor is quiet or blind."""
        return [] if self._heard.fresh(now) else self._sensors
