"""The start pose and the fence, where the launch arguments do not give them."""

import cmath

import numpy as np

from ugv.config.options import Options
from ugv.config.robot import Robot
from ugv.core.arena import Arena
from ugv.core.errors import InputError
from ugv.core.fence import RANGE, Fence
from ugv.core.geometry import ORIGIN, Points, Pose
from ugv.core.grid import FREE, GridMap
from ugv.files.notices import notice

START_ROOM = 1.0  # m that a fence round an open arena leaves round the start
LEAST_FIRST_STEP = 1e-6  # m from the first point, within which a point gives no direction


def starting_pose(options: Options, robot: Robot, arena: Arena, path: Points | None) -> Pose:
    footprint = robot.footprint
    if options.start:
        start = Pose(*options.start)
    elif path is not None:
        start = _start_of(path)
    elif arena.blocks(ORIGIN, footprint) or arena.distance(0j) < robot.turning_room:
        spot = _clearest_spot(arena)
        start = Pose(spot.real, spot.imag)
    else:
        start = ORIGIN

    if arena.blocks(start, footprint):
        spot = _clearest_spot(arena)
        raise InputError(
            f"the robot would start in a wall at {start.x:g},{start.y:g};"
            f" the clearest start is {spot.real:g},{spot.imag:g},0"
        )
    return start


def _start_of(path: Points) -> Pose:
    """A path's first point, facing along it. A lone point is a goal, so start at the origin."""
    onward = path[abs(path - path[0]) > LEAST_FIRST_STEP]
    if not len(onward):
        return ORIGIN
    return Pose(float(path[0].real), float(path[0].imag), cmath.phase(onward[0] - path[0]))


def default_fence(arena: Arena, start: Pose, robot: Robot, saved_map: GridMap | None) -> Fence:
    if not len(arena.walls) or _is_enclosed(arena, start, robot):
        known = (
            saved_map.centres(*(saved_map.cells == FREE).nonzero())
            if saved_map
            else np.array([start.point])
        )
        x, y = known.real, known.imag
        return tuple(
            map(float, (x.min() - RANGE, y.min() - RANGE, x.max() + RANGE, y.max() + RANGE))
        )
    left, bottom, right, top = arena.bounds
    fence = (
        min(left, start.x - START_ROOM),
        min(bottom, start.y - START_ROOM),
        max(right, start.x + START_ROOM),
        max(top, start.y + START_ROOM),
    )
    corners = ",".join(f"{value:g}" for value in fence)
    notice(f"the arena is not enclosed, so the robot keeps within fence:={corners}")
    return fence


def _is_enclosed(arena: Arena, start: Pose, robot: Robot) -> bool:
    from ugv.config.placement import is_enclosed  # only when needed, since scipy is slow to import

    return is_enclosed(arena, start.point, robot.footprint.width)


def _clearest_spot(arena: Arena) -> complex:
    from ugv.config.placement import clearest_spot

    return clearest_spot(arena)
