"""Publishes how a coverage job is going, and saves it in the progress file."""

from typing import TYPE_CHECKING

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import Pose
from ugv.core.outcomes import Outcome
from ugv.core.ports import Part
from ugv.core.status import Level, Status
from ugv.files.progress import ProgressFile, SavedProgress
from ugv.files.text import absolute

if TYPE_CHECKING:  # this imports scipy, which an idle node should not carry
    from ugv.mission.cover_task import CoverTask

PERIOD = 2.0  # s between updates of the count, the drawing and the file


class ProgressStore:
    """Creates each coverage task, saves its trail, and publishes its floor through `part`."""

    def __init__(self, part: Part, scenario: Scenario) -> None:
        self._part = part
        self._robot = scenario.robot
        self._file: ProgressFile | None = None
        if scenario.options.progress and scenario.saved_map:
            file = absolute(scenario.options.progress)
            self._file = ProgressFile(file, absolute(scenario.options.map), scenario.robot.swath)
        self._earlier = self._file.read() if self._file else SavedProgress([])
        self.task: CoverTask | None = None  # the latest coverage task
        self._is_finished = False
        self._drawn = 0  # the trail's length when it was last published
        self._saved = (0, False)  # the trail's length when last saved, and whether the job was done
        self._trouble = ""

        part.every(PERIOD, self.tick)
        self._covered = part.publishes(topics.COVERED)
        self._uncovered = part.publishes(topics.UNCOVERED)

    def start(self, area: str, here: Pose) -> "CoverTask":
        """A new coverage task. With a progress file, it resumes any unfinished job."""
        from ugv.mission.cover_task import CoverTask

        trail, is_finished, earlier_area = self._earlier
        ended = "was finished" if is_finished else "had other areas" if area != earlier_area else ""
        if trail and self._file:
            doing = f"its job {ended}, so a new one begins" if ended else "resuming"
            self._part.say(Status(f"{self._file.file}: {doing}"))
        trail = [] if ended else trail
        if self._uncovered.last:
            self._uncovered.send(
                [lines._replace(points=lines.points[:0]) for lines in self._uncovered.last]
            )
        self.task = CoverTask(
            self._robot, trail, area, trail[0] if trail and not area else here.point
        )
        self._earlier = SavedProgress(self.task.trail if self._file else [], False, area)
        self._is_finished = False
        return self.task

    def end(self, outcome: Outcome) -> None:
        assert self.task
        self._is_finished = outcome.success
        if self._file:
            self._earlier = SavedProgress(self.task.trail, outcome.success, self.task.area)
        if self.task.report:
            self._uncovered.send(self.task.report.drawings)
        self.save()

    def tick(self, now: float) -> None:
        if self.task is None or not self.task.trail:
            return
        self.task.progress.count(now, self.task.trail)
        if self._drawn != len(self.task.trail) and self._covered.is_watched():
            self._drawn = len(self.task.trail)
            self._covered.send(self.task.coverage.swept())
        self.save()

    def save(self) -> None:
        if not (self._file and self.task and self.task.trail):
            return
        state = (len(self.task.trail), self._is_finished)
        if state == self._saved:
            return
        try:
            self._file.write(SavedProgress(self.task.trail, self._is_finished, self.task.area))
        except InputError as error:
            if str(error) != self._trouble:
                self._part.say(Status(f"progress is not being kept: {error}", Level.ERROR))
            self._trouble = str(error)
        else:
            self._saved = state
            self._trouble = ""
