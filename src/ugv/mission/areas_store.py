"""Owns the areas: it reads their file again when that changes, and saves those that are sent."""

from pathlib import Path

from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.areas import Areas, parse_areas
from ugv.core.errors import InputError
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.status import Level, Status
from ugv.files.areas import areas_file_of, read_areas
from ugv.files.saving import save
from ugv.files.text import absolute

NEW_AREAS = Topic(
    "areas", messages.TEXT, Delivery.EVENT, "GeoJSON that replaces the areas, and is saved"
)

POLL_PERIOD = 1.0  # s between looks at the file


class AreasStore:
    """Publishes the areas in force through `part`. Bad ones leave the last good ones in force."""

    def __init__(self, part: Part, scenario: Scenario) -> None:
        self._part = part
        self.areas = scenario.areas
        options = scenario.options
        self._file: Path | None = None
        if options.areas or options.map:
            self._file = absolute(options.areas or str(areas_file_of(Path(options.map))))
        self.trouble = ""  # what is wrong with the file, for as long as it is
        self._version: tuple[int, int] | None = None
        part.listen(NEW_AREAS, self.on_areas)
        part.every(POLL_PERIOD, self.poll)
        self._output = part.publishes(topics.AREAS)

    def on_areas(self, now: float, text: str) -> None:
        try:
            self._use(parse_areas(text))
            if self._file is None:
                raise InputError(
                    "they hold for this run only; launch with map or areas to keep them"
                )
            save(self._file, text.encode())
        except InputError as error:
            self._part.say(Status(f"the new areas are not saved: {error}", Level.ERROR))

    def poll(self, now: float) -> None:
        try:
            found = self._file.stat() if self._file else None
        except OSError:  # an editor is replacing it, or it has yet to be made
            return
        if self._file and found and self._version != (found.st_mtime_ns, found.st_size):
            self._version = (found.st_mtime_ns, found.st_size)
            try:
                self._use(read_areas(self._file))
            except InputError as error:
                self.trouble = f"{error}; the earlier areas stay in force"

    def _use(self, areas: Areas) -> None:
        self.trouble = ""
        if areas.text != self.areas.text:
            self.areas = areas
            self._part.say(Status(f"the areas are now: {areas.names or 'none'}"))
        self._output.send_if_changed(areas.text)
