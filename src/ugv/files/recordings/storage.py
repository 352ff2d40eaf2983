"""The messages in a ROS 1 or ROS 2 bag, through the rosbags package."""

import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from ugv.core.errors import InputError
from ugv.files.notices import listed
from ugv.files.recordings import mcap
from ugv.files.recordings.clock import ForwardClock
from ugv.files.recordings.order import Entry, as_written

try:
    from rosbags import rosbag1, rosbag2
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_typestore
except ImportError:
    raise InputError("reading a bag needs the rosbags package; run `pip install rosbags`") from None

OLDEST_ROSBAGS = "0.11.6"  # as in setup.py, which a colcon workspace does not enforce
TF_TYPE = "tf2_msgs/TFMessage"
OLD_TF_TYPE = "tf/tfMessage"  # which has the same fields
# One driver sends each of these as it goes, so their arrivals show the recorder's clock.
STREAMS = ("sensor_msgs/LaserScan", "nav_msgs/Odometry", "sensor_msgs/JointState")
OPENING = 100  # messages that two files of one bag cannot share, unless one is a copy
# Fast DDS can leave up to four spare bytes for each empty array, which rosbags refuses.
SPARE_BYTES = (0, 4, 8, 12)
ZSTD_MARK = b"\x28\xb5\x2f\xfd"
METADATA = "metadata.yaml"
REMEDIES = {  # by suffix
    ".mcap": "try `mcap recover {file} -o new.mcap`",
    ".db3": "try `sqlite3 {file} .recover | sqlite3 new.db3`",
    ".bag": "run `rosbag reindex {file}`",
    ".active": "run `rosbag reindex {file}`, and rename it to end in .bag",
    ".zstd": "unpack it with `zstd -d {file} -o {unpacked}`",
}


class UriSafePath(type(Path())):  # type: ignore[misc]  # Path itself takes no heirs before 3.12
    """rosbags formats a path into an SQLite URI, in which #, ? and % have meanings."""

    def __format__(self, spec: str) -> str:
        return re.sub("[#?%]", lambda mark: f"%{ord(mark[0]):02X}", str(self))


class Storage:
    def __init__(self, file: Path) -> None:
        if _numbers(installed := version("rosbags")) < _numbers(OLDEST_ROSBAGS):
            raise InputError(
                f"reading a bag needs rosbags {OLDEST_ROSBAGS} or newer, not {installed};"
                " run `pip install -U rosbags`"
            )
        self._is_ros1 = file.suffix.lower() in (".bag", ".active") and not file.is_dir()
        self.notices: list[str] = []
        self._mended: dict[Path, Path] = {}  # the original of each copy
        self._files = self._folder(file) if file.is_dir() else [self._readable(file)]
        # The few types that are read have had the same fields in every release of either ROS.
        self._types = get_typestore(Stores.ROS1_NOETIC if self._is_ros1 else Stores.ROS2_JAZZY)
        self.kinds: dict[str, str] = {}  # the type of each topic that has any messages
        self.counts: Counter[str] = Counter()
        self.unreadable: set[tuple[str, float]] = set()
        self.lost: dict[str, int] = {}  # of each topic's count, once it has been read to its end
        self.duration = 0.0  # s
        for piece in self._files:
            with self._reader(piece) as reader:
                for connection in (c for c in reader.connections if c.msgcount):
                    kind = connection.msgtype.replace("/msg/", "/")
                    self.kinds[connection.topic] = TF_TYPE if kind == OLD_TF_TYPE else kind
                    self.counts[connection.topic] += connection.msgcount
                self.duration += reader.duration * 1e-9 if reader.message_count else 0.0
        if self._is_ros1 and "tf2_msgs/msg/TFMessage" not in self._types.fielddefs:
            from rosbags.typesys import get_types_from_msg

            fields = "geometry_msgs/TransformStamped[] transforms"
            self._types.register(get_types_from_msg(fields, "tf2_msgs/msg/TFMessage"))
        clock = self._clock()
        self._clock_steps_back = bool(clock.steps)
        self.notices += clock.notices

    def of_kind(self, kind: str) -> list[str]:
        return sorted(topic for topic in self.kinds if self.kinds[topic] == kind)

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Each one's topic, its time of arrival, and the message."""
        found: Counter[str] = Counter()
        clock = ForwardClock()
        for source, nanoseconds, data in self._entries(self._files, names, self._clock_steps_back):
            found[source.topic] += 1
            now = clock.time(nanoseconds * 1e-9) if self._clock_steps_back else nanoseconds * 1e-9
            message = self._deserialised(data, self.kinds[source.topic])
            if message is None:
                self.unreadable.add((source.topic, nanoseconds))
            else:
                yield source.topic, now, message
        self.lost |= {name: max(self.counts[name] - found[name], 0) for name in names}

    def _entries(
        self, files: list[Path], names: Collection[str] | None, unsorted: bool
    ) -> Iterator[Entry]:
        """Of the topics named, or of all."""
        for file in files:
            with self._reader(file) as reader:
                connections = [c for c in reader.connections if names is None or c.topic in names]
                if not connections:
                    continue
                # With no index, `messages` refuses arrivals that are slightly out of order.
                if unsorted or file in self._mended:
                    yield from as_written(reader, connections)
                else:
                    yield from reader.messages(connections)

    def _clock(self) -> ForwardClock:
        """By one topic, since a sound bag that a program made may hold its topics one by one."""
        clock = ForwardClock()
        names = [name for kind in STREAMS for name in self.of_kind(kind)]
        with suppress(InputError):  # damage is named when the messages are read
            for _, nanoseconds, _ in self._entries(self._files, names[:1], unsorted=True):
                clock.time(nanoseconds * 1e-9)
        return clock

    def _deserialised(self, data: bytes, kind: str) -> Any:
        read = self._types.deserialize_ros1 if self._is_ros1 else self._types.deserialize_cdr
        for spare in SPARE_BYTES:
            with suppress(SerdeError):
                return read(data[: len(data) - spare], kind.replace("/", "/msg/"))
        if data[: len(ZSTD_MARK)] == ZSTD_MARK:
            raise InputError(
                f"its messages are compressed, and cannot be read without a sound {METADATA};"
                " give the whole folder, as it was recorded"
            )
        return None

    def _folder(self, folder: Path) -> list[Path]:
        """A killed recorder leaves no metadata, or an empty file, and its last piece cut short."""
        has_metadata = (folder / METADATA).exists()
        if has_metadata:
            with suppress(InputError), self._reader(folder):
                self._note_unlisted(folder)
                return [folder]
        files = []
        faults = {}
        pieces = _pieces(folder)
        for piece in pieces:
            try:
                files.append(self._readable(piece))
            except InputError as error:
                faults[piece.name] = str(error)
        if not files:
            raise InputError(next(iter(faults.values())))
        numbers = [_number(piece) for piece in pieces]
        if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            self.notices.append("its files are not numbered in a row; is one missing, or a copy?")
        self.notices += [f"left out {name}: {fault}" for name, fault in faults.items()]
        files = self._without_copies(files)
        if has_metadata and not self.notices:
            self.notices.append(
                f"its {METADATA} is of no use, so the files beside it were read;"
                " `ros2 bag reindex` writes a new one"
            )
        return files

    def _without_copies(self, files: list[Path]) -> list[Path]:
        """Of files that begin alike, the largest is kept, or else the shortest name."""
        kept: dict[object, Path] = {}
        for file in sorted(files, key=lambda file: (-file.stat().st_size, len(file.name))):
            opening: object = file
            with suppress(InputError):  # damage is named when the messages are read
                entries = islice(self._entries([file], None, unsorted=True), OPENING)
                opening = tuple((source.topic, arrival) for source, arrival, _ in entries) or file
            if (original := kept.setdefault(opening, file)) != file:
                self.notices.append(f"left out {file.name}, which is a copy of {original.name}")
        return [file for file in files if file in kept.values()]

    def _note_unlisted(self, folder: Path) -> None:
        metadata = (folder / METADATA).read_text(errors="replace")
        if unlisted := [piece.name for piece in _pieces(folder) if piece.name not in metadata]:
            self.notices.append(
                f"left out {listed(unlisted)}, which {METADATA} does not list;"
                " `ros2 bag reindex` writes a new one"
            )

    def _readable(self, file: Path) -> Path:
        """The file itself, or a mended copy."""
        if file.suffix.lower() == ".zstd":
            raise _refusal(file, f"compressed, and read only by way of a sound {METADATA}")
        if file.suffix == ".mcap" and mcap.is_cut(file):
            return self._mend(file)
        with self._reader(file):
            return file

    def _mend(self, file: Path) -> Path:
        folder = tempfile.mkdtemp(prefix="ugv-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, file.name)
        self._mended[copy] = file
        try:
            mcap.mend(file, copy)
        except OSError as error:
            raise _refusal(file, f"cut short, and no copy could be made: {error}") from None
        with self._reader(copy) as reader:
            if not reader.message_count:
                raise _refusal(file, "cut short before any message that can be read")
        self.notices.append(f"{file.name} is cut short; what came before the cut was read")
        return copy

    @contextmanager
    def _reader(self, file: Path) -> Iterator[Any]:
        reader: Any = rosbag1.Reader if self._is_ros1 else rosbag2.Reader
        try:
            with reader(UriSafePath(file)) as opened:
                yield opened
        except InputError:
            raise
        except Exception as error:  # each storage plugin has errors of its own
            raise _refusal(self._mended.get(file, file), str(error)) from None


def _refusal(file: Path, reason: str) -> InputError:
    remedy = REMEDIES.get(file.suffix.lower(), "give its files one by one, to find the damaged one")
    remedy = remedy.format(file=file, unpacked=file.parent / file.stem)
    return InputError(f"not a readable bag ({' '.join(reason.split())}); {remedy}")


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def _number(piece: Path) -> int:
    """The recorder ends each name with it."""
    return [0, *_numbers(piece.name.split(".")[0])][-1]


def _pieces(folder: Path) -> list[Path]:
    """In the order of their numbers. A compressed one counts only if it has not been unpacked."""
    files = list(folder.iterdir())
    pieces = [file for file in files if file.suffix in (".mcap", ".db3")]
    pieces += [
        file for file in files if file.suffix == ".zstd" and file.with_suffix("") not in files
    ]
    if pieces:
        return sorted(pieces, key=lambda piece: _numbers(piece.stem))
    if any(file.suffix in (".bag", ".active") for file in files):
        raise InputError("a ROS 1 bag is one file; give one of those in the folder")
    raise InputError("not a readable bag: the folder has no .mcap or .db3")
