"""A simulated room and robot as lines, for RViz, the browser and the plots."""

import numpy as np

from ugv.config.room import Room, segments
from ugv.core.fence import fence_walls
from ugv.core.footprint import JUST_OUTSIDE, Footprint
from ugv.core.geometry import Points, Pose
from ugv.core.samples import Lines

DRAWING_WIDTH = 0.03  # m


def room_lines(room: Room) -> list[Lines]:
    """The lines of the room's fixed features: drops, rugs, low obstacles and glass."""
    rugs = np.concatenate([segments(), *(fence_walls(rug.box) for rug in room.rugs)])
    drops = np.concatenate([segments(), *map(fence_walls, room.drops)])
    drawings = [
        Lines("drop", drops.ravel(), False, DRAWING_WIDTH, "5c4a8a"),
        Lines("rug", rugs.ravel(), False, DRAWING_WIDTH / 2, "b8a98c"),
        Lines("low", room.low.ravel(), False, DRAWING_WIDTH, "a0522d"),
        Lines("charger", room.dock_walls.ravel(), False, DRAWING_WIDTH, "2a9d5c"),
        Lines("glass", room.glass.ravel(), False, DRAWING_WIDTH, "35b6d6"),
    ]
    return [lines for lines in drawings if len(lines.points)]


def moving_lines(walls: Points) -> Lines:
    return Lines("people and doors", walls.ravel(), False, DRAWING_WIDTH, "d6479e")


def robot_lines(pose: Pose, footprint: Footprint) -> Lines:
    return Lines(
        "true robot",
        pose.to_world(footprint_polyline(footprint)),
        True,
        DRAWING_WIDTH / 2,
        "4da3ff",
    )


def footprint_polyline(footprint: Footprint) -> Points:
    """The footprint as one polyline, with an arrowhead from its rear to its front."""
    corners = footprint.corners
    rear_left, rear_right = (int((corners / way).real.argmax()) for way in (-1 + 1j, -1 - 1j))
    (nose,) = footprint.just_outside(0j, np.array([1 + 0j])) - JUST_OUTSIDE
    loop = np.roll(corners, -rear_left)
    return np.asarray(np.r_[loop, loop[0], nose, corners[rear_right]], complex)
