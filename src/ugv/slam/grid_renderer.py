"""Renders scans into the occupancy grid, and renders them again when the pose graph moves."""

import math
from collections import deque
from typing import NamedTuple

from ugv.core.geometry import Pose
from ugv.core.grid import GridMap
from ugv.slam.occupancy_grid import GridScan, Occupancy
from ugv.slam.pose_graph import PoseGraph

SLOT_SIZE = 0.4  # m; only the newest scan from each square of this size is kept
SLOT_TURN = math.pi / 2  # rad; and from each such sector of heading, if the lidar has blind sides
SCANS_PER_CALL = 8  # scans drawn per call of `draw_some`


class PlacedScan(NamedTuple):
    """A scan attached to a pose graph node, so that it moves with the node."""

    node: int
    step: Pose  # the robot's pose, relative to that node
    drawing: GridScan


class GridRenderer:
    """Keeps the scans that make up the grid, and draws them a few at a time."""

    def __init__(self, graph: PoseGraph, saved: GridMap | None, resolution: float) -> None:
        self._graph = graph
        self._saved = saved
        self._kept: dict[tuple[int, int, int], PlacedScan] = {}  # oldest first
        self._to_draw: deque[PlacedScan] = deque()
        self.revision = 0
        self._start(resolution)
        self._whole = self._occupancy  # the last grid that was completely drawn

    @property
    def is_current(self) -> bool:
        return self._whole is self._occupancy

    def grid(self) -> GridMap | None:
        """The occupancy grid. During a redraw, this is the previous one."""
        return self._whole.grid()

    def add(self, placed: PlacedScan) -> None:
        self._keep(placed)
        self._to_draw.append(placed)

    def redraw(self) -> None:
        self._start(self._occupancy.resolution)

    def draw_some(self) -> bool:
        """Draw a few of the queued scans, and return whether any are left."""
        for _ in range(min(SCANS_PER_CALL, len(self._to_draw))):
            placed = self._to_draw.popleft()
            if not self._occupancy.add(self._pose(placed), placed.drawing):
                self._start(2 * self._occupancy.resolution)  # too large at this resolution
                break
            self.revision += 1
        if not self._to_draw:
            self._whole = self._occupancy
        return bool(self._to_draw)

    def _start(self, resolution: float) -> None:
        self._occupancy = Occupancy(resolution, self._saved)
        self._to_draw = deque(self._kept.values())
        self._kept = {}
        for placed in self._to_draw:
            self._keep(placed)
        self.revision += 1

    def _keep(self, placed: PlacedScan) -> None:
        x, y, yaw = self._pose(placed)
        facing = 0 if placed.drawing.sees_all_round else round(yaw / SLOT_TURN) % 4
        slot = (round(x / SLOT_SIZE), round(y / SLOT_SIZE), facing)
        self._kept.pop(slot, None)
        self._kept[slot] = placed

    def _pose(self, placed: PlacedScan) -> Pose:
        return self._graph.pose(placed.node).compose(placed.step)
