"""The robot's state in a line or two, for RViz to show above it."""

import textwrap

from ugv.config.robot import Robot
from ugv.core import messages, topics
from ugv.core.ports import Part, Topic
from ugv.core.samples import Caption
from ugv.core.status import Level, Status, progress_words

STATE = Topic(
    "state_text",
    messages.CAPTION,
    doc="The mode, and the gravest thing that any node says; made only while subscribed to",
)

PERIOD = 0.5  # s between captions
WORKERS = ("checker", "calibrator", "navigator", "pursuit", "explorer")  # the first at work speaks
COLOURS = {Level.OK: "ffffff", Level.WARN: "ffc850", Level.ERROR: "ff5a5a"}
COLUMNS = 40
# In lengths of the robot.
HEIGHT = 2.5
SIZE = 0.5


class Captioner:
    """Listens and publishes on behalf of `part`, which is to be busy while `is_watched`."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self._length = robot.footprint.length or robot.base.track
        self._statuses: dict[str, Status] = {}
        part.listen(topics.DIAGNOSTICS, self._on_statuses, depth=100, while_busy=True)
        part.every(PERIOD, self._tick)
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
    at_work = [statuses[name] for name in WORKERS if name in statuses]
    at_work = [status for status in at_work if status.message != "idle"]
    shown = max([*at_work[:1], *statuses.values()], key=lambda status: status.level)
    words = shown.message if at_work or shown.level is not Level.OK else ""
    first = ": ".join(filter(None, [str(values.get("mode", "")), words]))
    lines = [*textwrap.wrap(first, COLUMNS), progress_words(values)]
    return "\n".join(filter(None, lines)), shown.level
