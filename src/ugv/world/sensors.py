"""Reads the lidar and the rangers into their layers, and tells when they are quiet or blind."""

import cmath
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import NO_POINTS, Mask, Points
from ugv.core.history import PoseHistory
from ugv.core.obstacles import Source
from ugv.core.ports import Part
from ugv.core.samples import Echo
from ugv.core.timing import Peak, Watchdog
from ugv.sensing.beams import run_lengths
from ugv.sensing.polar_scan import BEARING
from ugv.sensing.sweep import SWEEP, Sweep
from ugv.world.least_range import continued_walls
from ugv.world.lidar import LidarLayer
from ugv.world.rangers import RangerLayer
from ugv.world.sight import Sight

DOUBLED_WITHIN = 1.5  # m; while a scan's time is in doubt, such near points are placed twice
READING_GAP = 0.5  # s; at most this much of the gap between two readings adds to their age
FROZEN = "scan (it is frozen on one reading)"
SIDES = ("ahead", "to the left", "behind", "to the right")
HALT = 4.0  # s for which the robot stands when walls vanish
MOST_VANISHED = math.radians(120)  # of vanished walls, beyond which a scan with no hits is blind


class ObstacleSensors:
    """The lidar and the rangers: their layers, their health, and the age of their readings.

    The subscriptions are added to `part`. `on_sweep` is called with each sweep before the lidar
    layer is updated, and returns where people are.
    """

    def __init__(
        self,
        part: Part,
        robot: Robot,
        history: PoseHistory,
        on_sweep: Callable[[float, Sweep], Points],
        on_change: Callable[[float], None],
    ) -> None:
        self._robot = robot
        self._history = history
        self._on_sweep = on_sweep
        self._on_change = on_change
        self._floor_foot = 0j
        self._is_frozen = False
        self.sight = Sight(robot)
        self._sensors = {topics.SCAN.name: Watchdog()} if robot.sensors.lidar else {}
        self._good_scans = Watchdog()
        self._whole_view = Watchdog(HALT)
        self._blindness = ""  # why the last scan was not good
        self._age = Peak()
        self.timing_in_doubt = False

        part.listen(SWEEP, self.on_sweep, depth=1)
        part.listen(topics.SCAN_IS_FROZEN, self.on_frozen)
        for name in robot.sensors.rangers:
            topic = topics.ranger(name)
            self._sensors[topic.name] = Watchdog()
            part.listen(topic, partial(self.on_echo, name), depth=1)
        self.forget()

    @property
    def layers(self) -> dict[Source, Points]:
        lidar = np.concatenate([self.lidar.points, self._continued, self._doubled])
        return {Source.LIDAR: lidar, Source.RANGER: self._rangers.points}

    @property
    def tilt(self) -> str:
        """A warning for the user if the lidar sees the floor; otherwise empty."""
        foot = self._floor_foot
        if not foot:
            return ""
        side = SIDES[round(cmath.phase(foot) / (math.pi / 2)) % len(SIDES)]
        return f"the lidar is tilted, and sees the floor {abs(foot):.1f} m {side}; level it"

    def forget(self) -> None:
        self.lidar = LidarLayer(self._robot.footprint)
        self._rangers = RangerLayer(self._robot)
        self._continued = self._doubled = NO_POINTS  # inferred, besides the lidar's own points
        for sensor in self._sensors.values():
            sensor.starve()

    def forget_vanished(self, now: float, within: float) -> None:
        """Take the user's word that the walls which vanished near the robot are really gone."""
        self.lidar.forget_vanished(self._history.latest, within)
        self._on_change(now)

    def age(self, now: float) -> float:
        """The recent worst of the seconds for which a new obstacle can have gone unseen."""
        return self._age.value(now)

    def quiet(self, now: float) -> list[str]:
        """The fitted sensors that have stopped sending."""
        names = [name for name, sensor in self._sensors.items() if not sensor.fresh(now)]
        return [FROZEN if self._is_frozen and name == topics.SCAN.name else name for name in names]

    def missing(self, now: float) -> list[str]:
        """The quiet sensors, or else a lidar that has gone blind. One bad scan is not blindness."""
        blind = self._blindness and not self._good_scans.fresh(now)
        return self.quiet(now) or ([f"scan ({self._blindness})"] if blind else [])

    def on_frozen(self, now: float, is_frozen: bool) -> None:
        self._is_frozen = is_frozen

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        if not self._history:
            return
        sweep = sweep.placed_by(self._history)
        self._floor_foot = sweep.floor_foot
        # A lidar that the robot file does not mention still counts, once it has sent a scan.
        watchdog = self._sensors.setdefault(topics.SCAN.name, Watchdog())
        moment = sweep.moment
        self._note_age(now, watchdog, max(self._history.clock(now) - moment.time, 0.0))
        self.timing_in_doubt = not moment.is_certain
        self.lidar.update(now, sweep, self._on_sweep(now, sweep))
        self._continued = self._outside(continued_walls(sweep, self.lidar.points, self._continued))
        self._doubled = self._placed_earlier(sweep) if self.timing_in_doubt else NO_POINTS
        self.sight.add(now, sweep, self.lidar.vanished, self.lidar.shaded)

        self._blindness = self._why_blind(now, sweep)
        if not self._blindness:
            self._good_scans.feed(now)
        self._on_change(now)

    def on_echo(self, name: str, now: float, echo: Echo) -> None:
        if math.isnan(echo.distance) or echo.distance == 0 or not self._history:
            return
        self._note_age(now, self._sensors[topics.ranger(name).name], 0.0)
        ranger = self._robot.sensors.rangers[name]
        self._rangers.update(now, ranger, echo.distance, self._history.latest)
        self._on_change(now)

    def _why_blind(self, now: float, sweep: Sweep) -> str:
        """Why this scan cannot be trusted; empty if it can.

        When walls vanish the robot halts, to see whether they come back. After the halt, the lidar
        counts as blind only if every wall has gone.
        """
        if self.sight.is_void:
            return "no beam is valid"
        vanished = self.sight.vanished
        if not vanished.any():
            self._whole_view.feed(now)
            return ""
        all_gone = not len(sweep.hits) and _spread(vanished) > MOST_VANISHED
        is_blind = all_gone or self._whole_view.fresh(now)
        return "walls that were in view have vanished" if is_blind else ""

    def _note_age(self, now: float, sensor: Watchdog, age_on_arrival: float) -> None:
        """Record the age that a reading reaches just before the next one comes."""
        gap = now - sensor.fed_at
        sensor.feed(now)
        self._age.add(now, age_on_arrival + (min(gap, READING_GAP) if gap < 2 * READING_GAP else 0))

    def _placed_earlier(self, sweep: Sweep) -> Points:
        """Where the near points would be if the scan were as old as it may be."""
        earlier = self._history.at(sweep.moment.earliest)
        reach = DOUBLED_WITHIN + abs(earlier.point - sweep.pose.point)
        return self._outside(earlier.to_world(sweep.hits[np.abs(sweep.hits) < reach]))

    def _outside(self, points: Points) -> Points:
        return points[self._robot.footprint.gaps(self._history.latest.to_local(points)) > 0]


def _spread(bearings: Mask) -> float:
    """The angle of the smallest sector that holds all these bearings."""
    return float(math.tau - run_lengths(~bearings).max() * BEARING)
