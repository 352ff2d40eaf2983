"""What the lidar and rangers say is near, as points in the odom frame."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import NO_POINTS, Mask, Pose
from ugv.core.history import PoseHistory, may_have_been_reset
from ugv.core.ports import Part
from ugv.core.samples import Echo, Scan, State
from ugv.core.status import Level, Status
from ugv.core.timing import Peak, Watchdog
from ugv.safety.echoes import Echoes
from ugv.safety.sight import Sight
from ugv.safety.sightings import Sightings
from ugv.safety.thin_walls import ThinWalls
from ugv.sensing.beams import run_lengths
from ugv.sensing.lidar import ScanReader, Sweep
from ugv.sensing.panorama import BEARING

DOUBLED_WITHIN = 1.5  # m; while a scan's time is in doubt, such near points are placed twice
LONGEST_GAP = 0.5  # s between readings that count towards their age; after that it has stopped
FROZEN = "scan (it is frozen on one reading)"
HALT = 4.0  # s for which it stands when walls vanish
MOST_VANISHED = math.radians(120)
LONG_LEAST_RANGE = 0.07  # m beyond the room kept for turning, from which a wall may be hidden


class Obstacles:
    """Listens on behalf of `part`. `points` is a new array whenever it has changed."""

    def __init__(
        self,
        part: Part,
        robot: Robot,
        history: PoseHistory,
        on_change: Callable[[float], None],
        on_sweep: Callable[[float, Sweep], None],
        on_reset: Callable[[], None],
    ) -> None:
        self._part = part
        self._robot = robot
        self._history = history
        self._on_change = on_change
        self._on_sweep = on_sweep
        self._on_reset = on_reset
        self._reader = ScanReader(robot, history).follow_timing(part)
        self.sight = Sight(robot)
        self._sensors = {topics.SCAN.name: Watchdog()} if robot.sensors.lidar else {}
        self._good_scans = Watchdog()
        self._whole_view = Watchdog(HALT)
        self._blindness = ""  # why the last scan was not good
        self._age = Peak()
        self._state: State | None = None
        self.timing_in_doubt = False
        self._has_warned = False
        self._nearest = (NO_POINTS, 0j, math.inf)  # for which points, from where, and how far

        part.listen(topics.ODOM, self.on_odom, depth=1)
        part.listen(topics.SCAN, self.on_scan, depth=1)
        for name in robot.sensors.rangers:
            topic = topics.ranger(name)
            self._sensors[topic.name] = Watchdog()
            part.listen(topic, partial(self.on_echo, name), depth=1)
        self.forget()

    def forget(self) -> None:
        self._sightings = Sightings(self._robot.footprint)
        self._thin_walls = ThinWalls()
        self._echoes = Echoes(self._robot)
        self._doubled = NO_POINTS
        self.points = NO_POINTS
        for sensor in self._sensors.values():
            sensor.starve()

    def forget_vanished(self, now: float, within: float) -> None:
        """Take the user's word that the walls which vanished near the robot are really gone."""
        self._sightings.forget_vanished(self._history.latest, within)
        self._changed(now)

    def move_hidden(self, now: float, move: Pose) -> None:
        """Odometry has slipped, and no scan will put right what lies behind the lidar."""
        self._sightings.move_hidden(move)
        self._changed(now)

    def age(self, now: float) -> float:
        """The seconds for which something new can lately have gone unseen."""
        return self._age.value(now)

    def nearest(self, place: complex) -> float:
        """At most the distance to the nearest point. It is only measured anew for new points."""
        points, measured_at, distance = self._nearest
        if points is not self.points:
            measured_at = place
            distance = float(np.abs(self.points - place).min(initial=np.inf))
            self._nearest = (self.points, measured_at, distance)
        return distance - abs(place - measured_at)

    def quiet(self, now: float) -> list[str]:
        """The fitted sensors that have stopped sending."""
        names = [name for name, sensor in self._sensors.items() if not sensor.fresh(now)]
        frozen = self._reader.repeats.is_frozen
        return [FROZEN if frozen and name == topics.SCAN.name else name for name in names]

    def missing(self, now: float) -> list[str]:
        """Those, or a lidar that sends but has gone blind. One bad scan is not blindness."""
        blind = self._blindness and not self._good_scans.fresh(now)
        return self.quiet(now) or ([f"scan ({self._blindness})"] if blind else [])

    def on_odom(self, now: float, state: State) -> None:
        if self._state and may_have_been_reset(self._state, state):
            self.forget()  # they are no longer where they were
            self._history.restart(now, state)
            self._on_reset()
        self._state = state

    def on_scan(self, now: float, scan: Scan) -> None:
        sweep = self._reader.read(now, scan)
        if sweep is None:
            return
        # A lidar that the robot file does not mention still counts, once it has spoken.
        watchdog = self._sensors.setdefault(topics.SCAN.name, Watchdog())
        self._warn_of_least_range(sweep.range_min)
        moment = sweep.moment
        self._note_age(now, watchdog, max(moment.arrival - moment.time, 0.0))
        self.timing_in_doubt = not moment.is_certain
        self._doubled = self._placed_earlier(sweep) if self.timing_in_doubt else NO_POINTS
        self._sightings.add(now, sweep)
        self._thin_walls.add(now, sweep)
        self.sight.add(now, sweep, self._sightings.vanished)
        self._on_sweep(now, sweep)

        self._blindness = self._why_blind(now, sweep)
        if not self._blindness:
            self._good_scans.feed(now)
        self._changed(now)

    def on_echo(self, name: str, now: float, echo: Echo) -> None:
        if math.isnan(echo.distance) or echo.distance == 0 or not self._history:
            return
        self._note_age(now, self._sensors[topics.ranger(name).name], 0.0)
        ranger = self._robot.sensors.rangers[name]
        self._echoes.add(now, ranger, echo.distance, self._history.latest)
        self._changed(now)

    def _warn_of_least_range(self, least: float) -> None:
        """A wall that first comes into view within it, as round a corner, is never seen."""
        shortfall = least - LONG_LEAST_RANGE - self._robot.turning_room
        if shortfall > 0 and not self._has_warned:
            self._has_warned = True
            margin = math.ceil(100 * (self._robot.guard.margin + shortfall)) / 100
            words = (
                f"the lidar sees nothing within {least:.2f} m, so the robot may touch corners;"
                f" set guard.margin to {margin:.2f} m"
            )
            self._part.say(Status(words, Level.WARN))

    def _why_blind(self, now: float, sweep: Sweep) -> str:
        """After a halt to see whether they come back, only a great loss of walls keeps it still."""
        if self.sight.is_void:
            return "no beam is valid"
        vanished = self.sight.vanished
        if not vanished.any():
            self._whole_view.feed(now)
            return ""
        all_gone = not len(sweep.hits) and _spread(vanished) > MOST_VANISHED
        return (
            "walls that were in view have vanished"
            if all_gone or self._whole_view.fresh(now)
            else ""
        )

    def _note_age(self, now: float, sensor: Watchdog, age_on_arrival: float) -> None:
        """A reading is at its oldest just before the next one comes."""
        gap = now - sensor.fed_at
        sensor.feed(now)
        self._age.add(now, age_on_arrival + (min(gap, LONGEST_GAP) if gap < 2 * LONGEST_GAP else 0))

    def _placed_earlier(self, sweep: Sweep) -> np.ndarray:
        """Where the near points would be if the scan were as old as it may be."""
        earlier = self._history.at(sweep.moment.earliest)
        reach = DOUBLED_WITHIN + abs(earlier.point - sweep.pose.point)
        points = earlier.to_world(sweep.hits[np.abs(sweep.hits) < reach])
        outside = self._robot.footprint.gaps(self._history.latest.to_local(points)) > 0
        return points[outside]

    def _changed(self, now: float) -> None:
        lidar = (self._sightings.seen, self._sightings.kept, self._thin_walls.points, self._doubled)
        self.points = np.concatenate([*lidar, self._echoes.points])
        self._on_change(now)


def _spread(bearings: Mask) -> float:
    """The angle that holds them all."""
    return float(math.tau - run_lengths(~bearings).max() * BEARING)
