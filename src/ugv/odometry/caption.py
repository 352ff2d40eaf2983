"""Publishes a caption of the robot's state for RViz, from the odometry node or the checker."""

import textwrap

from ugv.config.robot import Robot
from ugv.core import messages, topics
from ugv.core.ports import Part, Topic
from ugv.core.samples import Caption
from ugv.core.status import Level, Status, progress_words

STATE = Topic(
    "state_text",
    messages.CAPTION,
    doc="The mode, and the most severe status of any node; made only while subscribed to",
)

CAPTION_PERIOD = 0.5  # s between captions
JOB_NODES = ("checker", "calibrator", "navigator", "pursuit", "explorer")  # in order of priority
COLOURS = {Level.OK: "ffffff", Level.WARN: "ffc850", Level.ERROR: "ff5a5a"}
COLUMNS = 40
# In lengths of the robot.
HEIGHT = 2.5
SIZE = 0.5


class Captioner:
    """Turns diagnostics into `state_text` on the ports of `part`, which must be busy if watched."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self._length = robot.footprint.length or robot.base.track
        self._statuses: dict[str, Status] = {}
        part.listen(topics.DIAGNOSTICS, self._on_statuses, depth=100, while_busy=True)
        part.every(CAPTION_PERIOD, self._tick)
        self._output = part.publishes(STATE)
        self.is_watched = False

    def _on_statuses(self, now: float, statuses: dict[str, Status]) -> None:
        self._statuses |= statuses

    def _tick(self, now: float) -> None:
        self.is_watched = bool(self._output.is_watched())
        if self.is_watched and self._statuses:
            text, level = summary(self._statuses)
            length = self._length
            self._output.send(Caption(text, HEIGHT * length, SIZE * length, COLOURS[level]))


def summary(statuses: dict[str, Status]) -> tuple[str, Level]:
    values = dict(pair for status in statuses.values() for pair in status.values)
    active = [statuses[name] for name in JOB_NODES if name in statuses]
    active = [status for status in active if status.message != "idle"]
    shown = max([*active[:1], *statuses.values()], key=lambda status: status.level)
    words = shown.message if active or shown.level is not Level.OK else ""
    first = ": ".join(filter(None, [str(values.get("mode", "")), words]))
    lines = [*textwrap.wrap(first, COLUMNS), progress_words(values)]
    return "\n".join(filter(None, lines)), shown.level
