"""The occupancy grid of an atlas. It keeps what it has drawn, to draw again when keyframes move."""

import math
from collections import deque
from typing import NamedTuple

from ugv.core.geometry import Pose
from ugv.core.grid import GridMap
from ugv.slam.occupancy_grid import Drawing, Occupancy
from ugv.slam.pose_graph import PoseGraph

SLOT = 0.4  # m; only the newest drawing from each square of this size is kept
QUARTER = math.pi / 2  # and from each way of facing, for a lidar that does not see all round
AT_A_TIME = 8  # drawings between two pauses


class Placed(NamedTuple):
    node: int
    step: Pose  # from that node
    drawing: Drawing


class GridRenderer:
    def __init__(self, graph: PoseGraph, saved: GridMap | None, resolution: float) -> None:
        self._graph = graph
        self._saved = saved
        self._kept: dict[tuple[int, int, int], Placed] = {}  # oldest first
        self._to_draw: deque[Placed] = deque()
        self.revision = 0
        self._start(resolution)
        self._whole = self._occupancy

    @property
    def is_current(self) -> bool:
        return self._whole is self._occupancy

    def grid(self) -> GridMap | None:
        """While it is being redrawn, this is the one from before."""
        return self._whole.grid()

    def add(self, node: int, pose: Pose, drawing: Drawing) -> None:
        placed = Placed(node, self._graph.pose(node).relative(pose), drawing)
        self._keep(placed)
        self._to_draw.append(placed)

    def redraw(self) -> None:
        self._start(self._occupancy.resolution)

    def draw_some(self) -> bool:
        """Whether there is more to draw."""
        for _ in range(min(AT_A_TIME, len(self._to_draw))):
            placed = self._to_draw.popleft()
            if not self._occupancy.add(self._pose(placed), placed.drawing):
                self._start(2 * self._occupancy.resolution)  # it has outgrown its cells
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

    def _keep(self, placed: Placed) -> None:
        x, y, yaw = self._pose(placed)
        facing = 0 if placed.drawing.sees_all_round else round(yaw / QUARTER) % 4
        slot = (round(x / SLOT), round(y / SLOT), facing)
        self._kept.pop(slot, None)
        self._kept[slot] = placed

    def _pose(self, placed: Placed) -> Pose:
        return self._graph.pose(placed.node).compose(placed.step)
