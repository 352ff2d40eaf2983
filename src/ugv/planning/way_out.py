"""Out of a pocket that the robot's own bump marks have closed behind it."""

import numpy as np

from ugv.core.orders import Course, Manner
from ugv.planning.task import Leg, Situation

NEAR = 1.5  # m from the robot, within which a mark must lie to be suspected
POCKET = 0.5  # of the floor that would be in reach without the marks
SPARE_ROOM = 0.05  # m beyond the room to turn, at which it is out


def way_out(situation: Situation) -> Leg | None:
    """Back along the trail, which was wide enough on the way in."""
    bumps = np.array(situation.hazards.bumps, complex)
    if np.abs(bumps - situation.pose.point).min(initial=NEAR) >= NEAR:
        return None
    marked = situation.terrain(layers=situation.standing)
    glass = np.array(situation.hazards.glass, complex)
    unmarked = situation.terrain(layers=situation.seen.with_marks(glass))
    if marked.reachable.sum() > POCKET * unmarked.reachable.sum():
        return None

    trail = np.array(situation.trail, complex)
    cells = marked.cells(trail)
    is_inside = np.isfinite(marked.costs[cells])
    is_roomy = marked.clearance[cells] > marked.turning + SPARE_ROOM
    outside = np.flatnonzero(is_roomy & ~is_inside & unmarked.reachable[cells])
    if not len(outside):
        return None
    way_in = trail[outside[-1] :]
    entered = int(is_inside[outside[-1] :].argmax())
    to_mouth = marked.route(complex(way_in[entered])) if entered else None
    if to_mouth is None:
        return None
    return Leg(Course(np.r_[to_mouth, way_in[entered - 1 :: -1]]), Manner.FEEL)
