"""A simulated room and robot as lines, for RViz, the browser and the plots."""

import numpy as np

from ugv.config.room import Room, segments
from ugv.core.fence import fence_walls
from ugv.core.geometry import Footprint, Points, Pose
from ugv.core.samples import Lines

WIDTH = 0.03  # m


def room_lines(room: Room) -> list[Lines]:
    """What stays put."""
    rugs = np.concatenate([segments(), *(fence_walls(rug.box) for rug in room.rugs)])
    drawings = [
        Lines("rug", rugs.ravel(), False, WIDTH / 2, "b8a98c"),
        Lines("low", room.low.ravel(), False, WIDTH, "a0522d"),
        Lines("glass", room.glass.ravel(), False, WIDTH, "35b6d6"),
    ]
    return [lines for lines in drawings if len(lines.points)]


def moving_lines(walls: Points) -> Lines:
    return Lines("people and doors", walls.ravel(), False, WIDTH, "d6479e")


def robot_lines(pose: Pose, footprint: Footprint) -> Lines:
    """Its outline, and an arrowhead from its rear corners to the middle of its front."""
    front = footprint.length / 2
    left = 1j * footprint.width / 2
    corners = [-front + left, front + left, front - left, -front - left, -front + left]
    points = np.array([*corners, front, -front - left])
    return Lines("true robot", pose.to_world(points), True, WIDTH / 2, "4da3ff")
