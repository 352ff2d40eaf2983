"""Publishes the controller's path, lookahead point and remaining distance, for display."""

import numpy as np

from ugv.control.follower import Follower
from ugv.core import messages, topics
from ugv.core.geometry import NO_POINTS
from ugv.core.mission_state import Course
from ugv.core.ports import Part, Topic

LOOKAHEAD = Topic("pursuit/lookahead", messages.POINT, doc="The lookahead point")
REMAINING = Topic("pursuit/remaining", messages.NUMBER, doc="Metres left along the path")

MOST_SHOWN = 300  # poses of the plan; building a Path message is slow


class Display:
    """The pursuit node's display topics, which are published through `part`."""

    def __init__(self, part: Part) -> None:
        self._plan = part.publishes(topics.PLAN)
        self._lookahead = part.publishes(LOOKAHEAD)
        self._remaining = part.publishes(REMAINING)
        self._shown: Follower | None = None

    def show(self, follower: Follower | None, driving: bool) -> None:
        if follower is not self._shown and self._plan.is_watched():
            self._shown = follower
            self._plan.send(_thinned(follower) if follower else Course(NO_POINTS))
        if driving and follower and follower.target is not None:
            if self._lookahead.is_watched():
                self._lookahead.send(follower.course._replace(points=np.array([follower.target])))
            self._remaining.send(follower.remaining)


def _thinned(follower: Follower) -> Course:
    points = follower.path.points
    some = np.linspace(0, len(points) - 1, min(len(points), MOST_SHOWN)).astype(int)
    return follower.course._replace(points=points[some])
