"""Reads CARMEN logs, the text format of the classic SLAM data sets, plain or gzipped.

    FLASER n range... laser_pose odom_pose timestamp host logger_time
    ROBOTLASER1 type first_angle field step max_range accuracy mode n range... m remission...
        laser_pose odom_pose speed yaw_rate front_gap side_gap turn_axis timestamp host logger_time

A pose is x, y and yaw. Lines of other kinds say nothing that these do not.
"""

import gzip
import io
import json
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.config.sensors import Lidar
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import Pose, finite
from ugv.core.ports import Topic
from ugv.core.samples import Scan, State
from ugv.files.recordings.clock import ForwardClock
from ugv.files.recordings.recording import Choices, Recorded, Recording, moving_state, near_range
from ugv.files.recordings.stamps import Stamps

NO_RETURN = 49.9  # m; a FLASER line states no range, and its lidars read 50 m or 82 m for none
SHORT_OF_MAX = 0.999  # of a stated range, from which a reading is no return
MOUNT_TOLERANCE = 0.02  # m and rad by which the laser's pose may wander from the odometry's
MAX_CHARACTERS = 2_000_000_000
MAX_LINE_CHARACTERS = 1_000_000  # characters
PROBE_LINES = 500  # lines that are read to recognise a log
GZIP_MAGIC = b"\x1f\x8b"
CARMEN_LINE = re.compile(r"\s*(FLASER|ROBOTLASER1|RAWLASER\d|ODOM|PARAM)\s")


class Row(NamedTuple):
    """One laser line of a CARMEN log."""

    logged: float  # s, on the logger's clock
    scan: Scan
    laser: Pose
    odom: Pose
    near_range: float  # before the far readings were taken for no return


def is_carmen(file: Path) -> bool:
    if file.name.lower().endswith((".clf", ".clf.gz", ".log.gz")):
        return True
    if not file.is_file():
        return False
    with suppress(OSError, EOFError, InputError):
        return any(map(CARMEN_LINE.match, islice(_lines(file), PROBE_LINES)))
    return False


class CarmenLog(Recording):
    """A CARMEN log, which supplies scans and odometry."""

    has_clock = False

    def __init__(self, file: Path, choices: Choices) -> None:
        super().__init__(duration=0.0)
        if flag := next(iter(choices.named), None):
            raise InputError(f"a CARMEN log has no topics to choose from; leave out --{flag}")
        by_kind = self._read(file)
        self._kind = max(by_kind, key=lambda kind: len(by_kind[kind]))
        self._rows = by_kind[self._kind]
        if not self._rows:
            raise InputError(
                "not a bag, and no FLASER or ROBOTLASER1 line of a CARMEN log could be read;"
                " give one of those"
            )
        # Some loggers wrote no time of their own, and a clock must not run backwards.
        logged = np.array([row.logged for row in self._rows])
        stamps = np.array([row.scan.stamp for row in self._rows])
        if len(self._rows) > 1 and not np.ptp(logged) and not np.ptp(stamps):
            raise InputError("its lines all have the same time; give each scan its timestamp")
        clock = ForwardClock()
        self._clock = np.array([clock.time(t) for t in (logged if np.ptp(logged) else stamps)])
        self.notices += clock.notices
        self.duration = float(np.ptp(self._clock))

    def source(self, topic: Topic[Any]) -> str | None:
        return f"the {self._kind} lines" if topic in (topics.SCAN, topics.ODOM) else None

    def contents(self) -> str:
        return "scans and odometry"

    def messages(self, wanted: Sequence[Topic[Any]]) -> Iterator[Recorded]:
        state: State | None = None
        stamps = Stamps((row.logged, row.scan.stamp) for row in self._rows)
        for now, row in zip(self._clock.tolist(), self._rows, strict=True):
            stamp = stamps.time(now, row.scan.stamp)
            state = moving_state(state, stamp, row.odom)
            if topics.ODOM in wanted:
                yield Recorded(now, topics.ODOM, state)
            if topics.SCAN in wanted:
                yield Recorded(now, topics.SCAN, row.scan._replace(stamp=stamp))
        if stamps.replaced:
            self.notices.append(f"{stamps.replaced} lines have no stamp, so took the logger's time")

    def lidar_mount(self) -> Lidar | None:
        """The laser's pose on the robot; None if it varies, as in a log corrected by SLAM."""
        mounts = np.array([row.odom.relative(row.laser) for row in self._rows])
        mounts[:, 2] = np.unwrap(mounts[:, 2])
        if mounts.std(axis=0).max() > MOUNT_TOLERANCE:
            return None
        x, y, yaw = np.median(mounts, axis=0).tolist()
        return Lidar(x=x, y=y, yaw=yaw)

    def near_ranges(self, scans: Iterable[Scan]) -> Iterable[float]:
        return (row.near_range for row in self._rows)

    def _read(self, file: Path) -> dict[str, list[Row]]:
        readers = {"FLASER": _front_laser, "ROBOTLASER1": _robot_laser}
        rows: dict[str, list[Row]] = {kind: [] for kind in readers}
        broken = []
        try:
            for number, line in enumerate(_lines(file), start=1):
                kind, *words = line.split() or [""]
                try:
                    if kind in readers:
                        rows[kind].append(readers[kind](words))
                except (ValueError, IndexError):
                    broken.append(number)
        except EOFError:
            self.notices.append("it is cut short; what came before the cut was read")
        if broken:
            self.notices.append(f"left out {len(broken)} broken lines, from line {broken[0]}")
        return rows


def _front_laser(words: list[str]) -> Row:
    """Parse a FLASER line: 180° anticlockwise, where an odd count has a beam at each end."""
    count = int(words[0])
    if count < 2 or len(words) != count + 10:
        raise ValueError
    step = math.pi / (count - count % 2)
    return _row(-math.pi / 2, step, NO_RETURN, words[1 : 1 + count], words[-9:-3], words)


def _robot_laser(words: list[str]) -> Row:
    first, _, step, max_range = map(float, words[1:5])
    count = int(words[7])
    poses_at = 9 + count + int(words[8 + count])
    if count < 2 or len(words) < poses_at + 9:
        raise ValueError
    poses = words[poses_at : poses_at + 6]
    return _row(first, step, SHORT_OF_MAX * max_range, words[8 : 8 + count], poses, words)


def _row(
    first: float, step: float, reach: float, readings: list[str], poses: list[str], words: list[str]
) -> Row:
    stamp = float(words[-3])
    logged = float(words[-1])
    numbers = [float(word) for word in poses]
    if not finite(stamp, logged, *numbers):
        raise ValueError
    ranges = np.array(readings, float)
    near = near_range(ranges)
    ranges[ranges >= reach] = np.inf
    scan = Scan(stamp, first, step, 0.0, reach, ranges)
    return Row(logged, scan, Pose(*numbers[:3]), Pose(*numbers[3:]), near)


def _lines(file: Path) -> Iterator[str]:
    with file.open("rb") as raw:
        stream: Any = gzip.open(raw) if raw.peek(2).startswith(GZIP_MAGIC) else raw  # noqa: SIM115
        try:
            text = io.TextIOWrapper(stream, json.detect_encoding(stream.peek(4)), errors="replace")
            size = 0
            while line := text.readline(MAX_LINE_CHARACTERS):
                size += len(line)
                if size > MAX_CHARACTERS:
                    raise InputError("it unpacks to more than 2 GB; split it")
                yield line
        except (zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"not a readable gzip file ({error}); copy it again") from None
