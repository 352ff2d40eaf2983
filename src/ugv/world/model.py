"""The world model: every layer of obstacles, as points in odom, for the guard and the planner."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import NO_POINTS, ORIGIN, Mask, Points, Pose, Twist
from ugv.core.history import may_have_been_reset
from ugv.core.localization import LocalizationState, LoopCorrection
from ugv.core.obstacles import ESTIMATED, Obstacles, Source
from ugv.core.ports import Part
from ugv.core.samples import State
from ugv.sensing.clusters import small_clusters
from ugv.sensing.sweep import Sweep
from ugv.slam.localizer import Localizer, correction_source
from ugv.world.bounds import BoundsLayer
from ugv.world.contacts import Contacts
from ugv.world.display import Display
from ugv.world.glass import GlassLayer
from ugv.world.layer import MARK_LIFE, Layer
from ugv.world.mirrors import MirrorLayer
from ugv.world.sensors import ObstacleSensors
from ugv.world.tracks import Tracks

PERIOD = 0.25  # s between updates of the layers that no scan brings
RUN_OVER = 0.04  # m inside the footprint, at which a marked point is proved wrong
BY_MIRROR = 0.1  # m from the footprint, within which a suspected mirror explains a bump
CHARGER_FACE = 0.04  # m before a charger's contacts, out to which noise may put its face
BY_CHARGER = 0.25  # m beyond the footprint's radius
CHARGER_REACH = 0.6  # m from the contacts
RELOCATED = (0.5, 0.3)  # m and rad; a larger correction is a relocalization, and not drift


class WorldModel:
    """Keeps the layers up to date, and publishes them through `part` as the obstacles.

    `layers` is replaced by a new dict at each change, so its identity shows whether it has changed.
    """

    def __init__(self, part: Part, scenario: Scenario, on_change: Callable[[float], None]) -> None:
        robot = scenario.robot
        self._on_change = on_change
        self._footprint = robot.footprint
        self._inner_footprint = robot.footprint.shrunk(RUN_OVER)
        # Another mapper's corrections include its loop closures, which it does not announce.
        self._corrects_drift = scenario.mapper == "builtin" or scenario.options.pose == "truth"
        self._state: State | None = None
        self._located_at = -math.inf  # when the robot last had a pose in the map

        part.listen(topics.ODOM, self.on_odom)
        self.localizer = Localizer(part, scenario.hint or ORIGIN, correction_source(scenario))
        self._map_to_odom = self.localizer.map_to_odom  # last applied to the points
        self.sensors = ObstacleSensors(
            part, robot, self.localizer.history, self._on_sweep, self.publish
        )
        self.contacts = Contacts(part, robot)
        self._tracks = Tracks()
        self._glass = GlassLayer()
        self._mirrors = MirrorLayer()
        self._marks = {source: Layer() for source in (*ESTIMATED, Source.MIRROR)}
        self._marks |= {Source.GLASS: self._glass, Source.SUSPECTED_MIRROR: self._mirrors}
        self._robot = robot
        self.bounds = scenario.bounds
        self._bounds = BoundsLayer(robot, self.bounds)
        self.chooses_way = False  # the default fence holds only while ugv does
        self.contact: Pose | None = None  # in the map, where it may touch its charger
        self.layers: dict[Source, Points] = {}

        part.listen(topics.LOOP_CORRECTION, self.on_loop_correction)
        part.listen(topics.AREAS, self.on_areas)
        part.every(PERIOD, self.tick)
        self._output = part.publishes(topics.OBSTACLES)
        self._display = Display(part, scenario.bounds)

    @property
    def is_bounded(self) -> bool:
        return self.chooses_way or self.bounds.is_given

    @property
    def is_at_charger(self) -> bool:
        """Whether the robot is docking or undocking, and right by the charger."""
        contact = self.contact and self.localizer.pose.relative(self.contact)
        return contact is not None and abs(contact.point) < self._footprint.radius + BY_CHARGER

    def on_areas(self, now: float, text: str) -> None:
        with suppress(InputError):  # which can only be another node's message
            self.bounds = self.bounds.with_areas(text)
        self._bounds = BoundsLayer(self._robot, self.bounds)
        self._display.use(self.bounds)

    def on_odom(self, now: float, state: State) -> None:
        if self._state and may_have_been_reset(self._state, state):
            self.sensors.forget()  # odom has jumped, so the remembered points are misplaced
            self._tracks = Tracks()
            self.localizer.history.restart(now, state)
        self._state = state
        self.contacts.velocity = state.twist

    def on_loop_correction(self, now: float, loop_correction: LoopCorrection) -> None:
        """After a loop closure, move each point with the part of the map that it was seen from."""
        self._follow_correction()
        frame = self._map_to_odom
        for layer in self._marks.values():
            moved = loop_correction.moved(frame.to_world(layer.rows["place"]).tolist())
            layer.rows["place"] = frame.to_local(np.array(moved, complex))
        move = frame.relative(loop_correction.near(self.localizer.pose.point)).compose(frame)
        self.sensors.lidar.move(move, self.sensors.lidar.is_remembered)
        self._tracks.move(move)

    def tick(self, now: float) -> None:
        self._follow_correction()
        pose = self.localizer.history.latest
        if settled := self.contacts.take_settled(now):
            self._mark(now, settled[0], pose.to_world(settled[1]))
        if not self.contacts.pending:  # wheel slip would seem to carry the robot through a mirror
            self._mirrors.note_place(pose.point)
        for layer in self._marks.values():
            if len(layer.rows):
                outside = self._inner_footprint.gaps(pose.to_local(layer.rows["place"])) > 0
                outside |= bool(self.contacts.pending) or layer is self._mirrors
                layer.keep(outside & (layer.rows["until"] > now))
        self.publish(now)
        self._display.show(self._output.last)

    def publish(self, now: float) -> None:
        layers = self.sensors.layers | {
            source: layer.points for source, layer in self._marks.items()
        }
        layers[Source.PERSON] = self._tracks.points
        if self.contact:
            contact = self._map_to_odom.relative(self.contact)
            for source in layers.keys() - {Source.DROP}:
                layers[source] = layers[source][~_are_charger(contact.to_local(layers[source]))]
        pose = self._pose if self.is_bounded else None
        if pose and (edges := self._bounds.edges_near(pose)) is not None:
            layers[Source.BOUNDS] = self._map_to_odom.to_local(edges)
        self.layers = {source: points for source, points in layers.items() if len(points)}
        self._on_change(now)
        if not self.sensors.missing(now):
            points = np.concatenate([NO_POINTS, *self.layers.values()])
            sources = np.array(list(self.layers), np.int8).repeat(
                list(map(len, self.layers.values()))
            )
            self._output.send(Obstacles(points, sources, self._map_to_odom, self.sensors.age(now)))

    def leaves_bounds(self, command: Twist) -> bool:
        return bool(self.is_bounded and command.speed and self._bounds.forbids(command, self._pose))

    @property
    def _pose(self) -> Pose | None:
        """The robot's pose in the map; None while it is not localized."""
        return (
            self.localizer.pose
            if self.localizer.localization_state is LocalizationState.KNOWN
            else None
        )

    def _on_sweep(self, now: float, sweep: Sweep) -> Points:
        """Update the tracks, glass and mirrors, and return where people are."""
        self._follow_correction()
        if not self.localizer.missing(now):
            self._located_at = now
        if self.contacts.pending:
            self._tracks.forget_posts()
        elif sweep.moment.is_certain:
            self._tracks.update(now, sweep, self._glass.update(now, sweep, small_clusters(sweep)))
            self._mirrors.update(now, sweep)
            if len(mirror := self._mirrors.take_if_proved(sweep)):
                self._marks[Source.MIRROR].add(now, mirror, math.inf)
        return self._tracks.points

    def _mark(self, now: float, source: Source, points: Points) -> None:
        """Mark a bump or a drop. A bump beside a suspected mirror confirms the mirror instead."""
        suspected, pose = self._mirrors.points, self.localizer.history.latest
        touched = suspected[self._footprint.gaps(pose.to_local(suspected)) < BY_MIRROR]
        if source is Source.BUMP and len(touched):
            self._marks[Source.MIRROR].add(now, self._mirrors.take(complex(touched[0])), math.inf)
        else:
            self._marks[source].add(now, points, MARK_LIFE)  # it may have been only a shoe

    def _follow_correction(self) -> None:
        """Shift the points in odom when map → odom changes, so that they stay put in the map."""
        before, self._map_to_odom = self._map_to_odom, self.localizer.map_to_odom
        if before == self._map_to_odom:
            return
        move = self._map_to_odom.relative(before)
        here = self.localizer.history.latest.point
        is_drift = abs(move.to_world(here) - here) < RELOCATED[0] and abs(move.yaw) < RELOCATED[1]
        for layer in self._marks.values():  # what was seen while lost has no place in the map yet
            layer.move(move, is_drift | (layer.rows["seen_at"] <= self._located_at))
        self._mirrors.trail = move.to_world(self._mirrors.trail)
        if is_drift and self._corrects_drift:
            self.sensors.lidar.move(move, self.sensors.lidar.is_remembered)
            self._tracks.move(move)


def _are_charger(points: Points) -> Mask:
    """Which points, in the frame of a charger's contacts, are at or behind its face."""
    return np.asarray((points.real > -CHARGER_FACE) & (np.abs(points) < CHARGER_REACH))
