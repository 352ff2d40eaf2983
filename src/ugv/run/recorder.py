"""The recorder node: it leaves an MCAP bag of each job. The robot never waits for it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ugv.config.frames import LIDAR_KEYS
from ugv.config.names import topic_names
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.mission_state import MissionState, Mode, Phase
from ugv.core.ports import Message, Part, Topic
from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog
from ugv.files.run_writer import RunWriter, make_room

RECORDED: tuple[Topic[Any], ...] = (
    *(topics.SCAN, topics.ODOM, topics.WHEELS, topics.GYRO, topics.DUTY, topics.BATTERY),
    *(topics.POSE, topics.TF, topics.STATIC_TF, topics.MAP, topics.TOOL, topics.DIAGNOSTICS),
)
PERIOD = 1.0  # s between checks of the disk
TAIL = 1.5  # s that are recorded after a job; one of its kind that begins meanwhile shares its bag
MAP_PERIOD = 60.0  # s between the maps that are kept, besides the last
HEADROOM = 0.9  # share of the limit that the folder is pruned to, since a bag grows between checks
LARGEST_BAG = 0.25  # share of the limit, at which a job goes on in a new bag
RETRY_PERIOD = 30.0  # s after a failure of the disk
QUEUE = 100  # messages of each topic


class Recorder(Part):
    """Subscribes to the recorded topics only while there is a job."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario = scenario
        self._folder = Path(scenario.options.record)
        self._limit = scenario.options.record_megabytes * 1e6
        self._names = topic_names(scenario.robot, scenario.options.namespace)
        self._writer: RunWriter | None = None
        self._label = ""  # of the job that is under way
        self._tail = Watchdog(TAIL)
        self._failed = Watchdog(RETRY_PERIOD)
        self._map_written = Watchdog(MAP_PERIOD)
        self._map: bytes | None = None  # that has yet to be written
        self._scan: bytes | None = None
        # TF has the lidar's mount if the robot file leaves all of it out.
        self._states_mount = not scenario.left_to_tf >= LIDAR_KEYS
        self._has_mount = False

        self.listen(topics.MISSION_STATE, self.on_mission_state)
        for topic in (*RECORDED, topics.JOB_RESULT):
            raw = replace(topic, message=Message(topic.message.ros_type, is_raw=True))
            is_stream = topic is not topics.JOB_RESULT
            handler = partial(self.on_message, topic)
            self.listen(raw, handler, depth=QUEUE, while_busy=is_stream, optional=True)
        self.every(PERIOD, self.tick)

    @property
    def busy(self) -> bool:
        return self._writer is not None

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        mode, job = mission_state.mode, mission_state.job
        is_at_work = mission_state.phase in (Phase.ACTIVE, Phase.PAUSED)
        if self._label:
            self._tail.feed(now)
        if job and is_at_work:
            self._label = job.kind.name.lower()
        else:
            self._label = mode.value if mode in (Mode.EXPLORE, Mode.CALIBRATE) else ""
        if (writer := self._writer) and self._label not in ("", writer.label):
            with self._surviving_the_disk(now):
                self._close(writer)
        self._open_if_due(now)

    def on_message(self, topic: Topic[Any], now: float, data: bytes) -> None:
        if topic is topics.MAP:
            self._map = data
        elif writer := self._writer:
            self._scan = data if topic is topics.SCAN else self._scan
            with self._surviving_the_disk(now):
                writer.write(self._name_of(topic), topic.message.ros_type, data)

    def tick(self, now: float) -> None:
        if writer := self._writer:
            with self._surviving_the_disk(now):
                make_room(self._folder, HEADROOM * self._limit, writer.file)
                if self._scan and self._states_mount and not self._has_mount:
                    self._has_mount = True
                    base = self._scenario.options.frame_prefix + "base_link"
                    writer.write_mount(base, self._scenario.robot.lidar, self._scan)
                is_over = not (self._label or self._tail.fresh(now))
                if is_over or writer.size > LARGEST_BAG * self._limit:
                    self._close(writer)
                elif self._map and not self._map_written.fresh(now):
                    self._map_written.feed(now)
                    self._write_map(writer)
        self._open_if_due(now)

    def stop(self, now: float) -> None:
        if writer := self._writer:
            with self._surviving_the_disk(now):
                self._close(writer)

    def _open_if_due(self, now: float) -> None:
        if self._label and not (self._writer or self._failed.fresh(now)):
            with self._surviving_the_disk(now):
                self._writer, self._has_mount = RunWriter(self._folder, self._label), False
                self._map_written.starve()

    def _close(self, writer: RunWriter) -> None:
        self._write_map(writer)
        self._writer = None
        writer.close()
        self.say(Status(f"recorded {writer.file}"))

    def _write_map(self, writer: RunWriter) -> None:
        if self._map:
            writer.write(self._name_of(topics.MAP), topics.MAP.message.ros_type, self._map)
        self._map = None

    def _name_of(self, topic: Topic[Any]) -> str:
        name = self._names.get(topic.name) or topic.name
        return name if name.startswith("/") else f"/{self._scenario.options.frame_prefix}{name}"

    @contextmanager
    def _surviving_the_disk(self, now: float) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if self._failed.fed_at < now - 2 * RETRY_PERIOD:
                why = f"{self._folder}: {error.strerror}"
                self.say(Status(f"this job is not being recorded ({why})", Level.WARN))
            self._failed.feed(now)
            writer, self._writer = self._writer, None
            if writer:
                with suppress(OSError):
                    writer.close()
