"""The costmap's layers: the map as a static layer, merged with the world model's obstacles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ugv.config.robot import Robot
from ugv.core.bounds import Bounds
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.grid import OBSTACLE, GridMap
from ugv.core.localization import LoopCorrection
from ugv.core.obstacles import PERSONAL_SPACE, Obstacles, Source
from ugv.planning.nearest import cluster_sizes, distances
from ugv.planning.transients import LEG_GAP, OpenFloor
from ugv.world.lidar import MEMORY_RANGE

LIDAR_REACH = 3.0  # m within which lidar points are used, besides a second of travel and braking
# Close by, one scan is more exact than the map's cells. Further off, it is the noisier.
CLOSE_RANGE = 0.7  # m beyond the room to turn, within which the scan replaces the map
SAME_AS_SCAN = 0.075  # m from a close lidar point, within which a map cell is left out
SAME_AS_MAP = 0.1  # m from a map cell, within which a far lidar point is left out
# A gap is left in the middle of a suspected mirror, so that the robot can meet it only square on.
MIRROR_GATE = 0.06  # m beyond the room to pass
LEGS = (0.045, 0.2)  # m seen of a free-standing thing that may be a person's leg
# The inflation of each source's points, in m. An obstacle is larger than the mark of a bump on it.
PADDING = {Source.PERSON: PERSONAL_SPACE, Source.BUMP: 0.06, Source.DROP: 0.12}
RING = np.exp(2j * np.pi * np.arange(24) / 24)


@dataclass(frozen=True, eq=False)
class Layers:
    """Every obstacle point that the planner keeps off at one moment, each with its source."""

    grid: GridMap  # the map, which says what floor is known
    bounds: Bounds
    points: Points  # of every obstacle, in the map
    sources: NDArray[np.int8]
    is_padding: Mask  # the point is not an obstacle, but on the inflation ring round one
    open_floor: OpenFloor
    here: complex  # where the robot is

    def are_from(self, *sources: Source) -> Mask:
        return np.isin(self.sources, sources)

    def unpadded(self, source: Source) -> Points:
        return self.points[self.are_from(source) & ~self.is_padding]

    def without(self, dropped: Mask) -> "Layers":
        if not dropped.any():
            return self
        kept = {name: getattr(self, name)[~dropped] for name in ("points", "sources", "is_padding")}
        return replace(self, **kept)

    def off_trail(self, trail: list[complex], robot: Robot) -> "Layers":
        """These layers without the padding round bumps, where the robot has already driven."""
        dropped = self.are_from(Source.BUMP) & self.is_padding
        if dropped.any():
            dropped[dropped] = np.isfinite(
                distances(self.points[dropped], trail, robot.passing_room)
            )
        return self.without(dropped)

    def close_view(self, robot: Robot) -> Points:
        """The lidar points near the robot, which are more exact than the map."""
        is_close = np.abs(self.points - self.here) < robot.turning_room + CLOSE_RANGE
        return self.points[is_close & self.are_from(Source.LIDAR)]

    def with_earlier(self, views: Points, robot: Robot) -> "Layers":
        """These layers plus the points of earlier close views, where the map still agrees."""
        views = views[np.abs(views - self.here) > robot.turning_room + CLOSE_RANGE]
        mapped = self.points[self.are_from(Source.MAP)]
        if not len(views := views[np.isfinite(distances(views, mapped, SAME_AS_SCAN))]):
            return self
        return replace(
            self,
            points=np.r_[self.points, views],
            sources=np.r_[self.sources, np.full(len(views), Source.MAP, np.int8)],
            is_padding=np.r_[self.is_padding, np.zeros(len(views), bool)],
        )

    @cached_property
    def permanent(self) -> "Layers":
        """These layers with every transient obstacle removed."""
        is_seen = self.are_from(Source.MAP, Source.LIDAR)
        dropped = is_seen.copy()
        dropped[is_seen] = self.open_floor.are_transient(self.points[is_seen])
        return self.without(dropped).without_people

    @cached_property
    def without_people(self) -> "Layers":
        """These layers without people, or what the scans and the map still show of their legs."""
        dropped = self.are_from(Source.MAP, Source.LIDAR)
        dropped[dropped] = self.open_floor.are_left_by_people(self.points[dropped])
        return self.without(dropped | self.are_from(Source.PERSON))

    @cached_property
    def without_legs(self) -> "Layers":
        """The permanent layers, less pairs of posts that may be someone who has never moved."""
        layers = self.permanent
        is_leg = layers.are_from(Source.MAP, Source.LIDAR)
        seen = np.r_[layers.points[is_leg], self.grid.occupied]  # a scan shows only one side
        count = np.count_nonzero(is_leg)
        sizes, with_next = (
            cluster_sizes(seen, cell)[:count] for cell in (self.grid.resolution, LEG_GAP / 3)
        )
        is_leg[is_leg] = (sizes > LEGS[0]) & (sizes < LEGS[1]) & (with_next > LEGS[1])  # of a pair
        return layers.without(is_leg)


def local_reach(robot: Robot) -> float:
    """The metres within which the local planner works."""
    speed = robot.limits.max_speed
    return LIDAR_REACH + speed + speed**2 / (2 * robot.braking)


class StaticLayer:
    """Merges the map with live obstacles into `Layers`, and records the floor seen open."""

    def __init__(self, robot: Robot, *, is_saved: bool) -> None:
        self._robot = robot
        self._open_floor = OpenFloor(is_saved=is_saved)
        self._grid: GridMap | None = None

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        self._open_floor.apply_loop_correction(loop_correction)

    def with_obstacles(
        self, grid: GridMap, obstacles: Obstacles, pose: Pose, bounds: Bounds
    ) -> Layers:
        """Merge the map and the obstacles. `pose` is the robot's, in the map."""
        robot = self._robot
        if grid is not self._grid:
            self._grid = grid
            self._open_floor.update(grid, pose.point)
        points, sources = obstacles.map_to_odom.to_world(obstacles.points), obstacles.sources
        self._open_floor.note_people(points[sources == Source.PERSON])
        # Someone who walked up out of the lidar's view has no track that says so.
        legs = self._open_floor.legs(points[sources == Source.LIDAR])
        legs = legs[_are_in_sight(legs, pose.point, grid)]  # or they may have left long ago
        points = np.concatenate([points, legs])
        sources = np.concatenate([sources, np.full(len(legs), Source.PERSON, np.int8)])
        ranges = np.where(sources == Source.LIDAR, np.abs(points - pose.point), np.inf)
        is_close = ranges < robot.turning_room + CLOSE_RANGE
        is_new = ~is_close & (ranges < local_reach(robot))
        is_new[is_new] = np.isinf(distances(points[is_new], grid.occupied, SAME_AS_MAP))
        kept = is_close | is_new | ~np.isin(sources, (Source.LIDAR, Source.SUSPECTED_MIRROR))
        is_mirror = sources == Source.SUSPECTED_MIRROR
        kept[is_mirror] = _off_middle(points[is_mirror]) > robot.passing_room + MIRROR_GATE
        static = grid.occupied[np.isinf(distances(grid.occupied, points[is_close], SAME_AS_SCAN))]
        # The map is slow to drop the legs of someone who has gone.
        is_stale = np.abs(static - pose.point) < MEMORY_RANGE - LEG_GAP
        is_stale[is_stale] = self._open_floor.are_small_and_new(static[is_stale])
        is_stale[is_stale] = np.isinf(distances(static[is_stale], points, SAME_AS_MAP))
        static = static[~is_stale]
        parts = [(static, np.full(len(static), Source.MAP)), (points[kept], sources[kept])]
        for source, padding in PADDING.items():
            # What is too near already gets the room that is left, so that the robot can leave.
            middles = points[sources == source]
            room = robot.padded_footprint.gaps(pose.to_local(middles)) - robot.guard.margin
            rings = (middles[:, None] + room.clip(0.0, padding)[:, None] * RING).ravel()
            parts.append((rings, np.full(len(rings), source)))
        points, sources = (np.concatenate(each) for each in zip(*parts, strict=True))
        is_padding = np.arange(len(points)) >= len(static) + np.count_nonzero(kept)
        return Layers(grid, bounds, points, sources, is_padding, self._open_floor, pose.point)


def _off_middle(lines: Points) -> Floats:
    """The distance of each point from the middle of its own line."""
    each = np.split(lines, np.flatnonzero(np.abs(np.diff(lines)) > MIRROR_GATE) + 1)
    return np.concatenate([np.abs(line - line.sum() / max(len(line), 1)) for line in each])


def _are_in_sight(points: Points, here: complex, grid: GridMap) -> Mask:
    """Which points have a clear line of sight from `here` on the map, up to the object itself."""
    offsets = points - here
    steps = np.arange(0.0, np.abs(offsets).max(initial=0), grid.resolution / 2)
    lines = here + np.exp(1j * np.angle(offsets))[:, None] * steps
    is_before = steps < np.abs(offsets)[:, None] - 2 * LEG_GAP
    return np.asarray(~((grid.values(lines) >= OBSTACLE) & is_before).any(axis=1))
