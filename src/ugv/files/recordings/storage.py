"""Opens the files of a ROS 1 or ROS 2 bag for `bag`, recovering damaged ones where it can."""

import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ugv.core.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.notices import listed
from ugv.files.recordings import cut_mcap
from ugv.files.recordings.clock import ForwardClock

INSTALL = "run `pip install -U rosbags mcap`"
try:
    import zstandard
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    from ugv.files.recordings.containers import Container, Mcap, Ros1Bag, Sqlite
except ImportError:
    raise InputError(f"reading a bag needs the rosbags and mcap packages; {INSTALL}") from None

MIN_VERSIONS = {"rosbags": "0.11.6", "mcap": "1.4"}  # as in setup.py, which colcon does not enforce
TF_TYPE = "tf2_msgs/TFMessage"
OLD_TF_TYPE = "tf/tfMessage"  # which has the same fields
# A driver publishes each of these steadily, so their arrivals show the recorder's clock.
STREAM_TYPES = ("sensor_msgs/LaserScan", "nav_msgs/Odometry", "sensor_msgs/JointState")
# Fast DDS can leave up to four spare bytes for each empty array, which rosbags refuses.
SPARE_BYTES = (0, 4, 8, 12)
METADATA = "metadata.yaml"
REINDEX = "`ros2 bag reindex` writes a new one"
REMEDIES = {  # for a file that cannot be read, by its suffix
    ".mcap": "try `mcap recover {file} -o new.mcap`",
    ".db3": "try `sqlite3 {file} .recover | sqlite3 new.db3`",
    ".bag": "run `rosbag reindex {file}`",
    ".active": "run `rosbag reindex {file}`, and rename it to end in .bag",
    ".zstd": "test it with `zstd -t {file}`",
}


class Storage:
    """The deserialised messages of a bag, across however many files it has."""

    def __init__(self, path: Path) -> None:
        for package, oldest in MIN_VERSIONS.items():
            if _numbers(version(package)) < _numbers(oldest):
                raise InputError(f"reading a bag needs {package} {oldest} or newer; {INSTALL}")
        self.notices: list[str] = []
        self._scratch = tempfile.TemporaryDirectory(prefix="ugv-")  # for unpacked or mended copies
        self._containers = self._open_folder(path) if path.is_dir() else {path: self._open(path)}
        containers = list(self._containers.values())
        self.counts = sum((container.counts for container in containers), Counter[str]())
        self.kinds = {  # the type of each topic that has any messages
            topic: kind.replace("/msg/", "/").replace(OLD_TF_TYPE, TF_TYPE)
            for container in containers
            for topic, kind in container.types.items()
            if self.counts[topic]
        }
        self.duration = sum(container.end - container.start for container in containers) * 1e-9
        self.unreadable: set[tuple[str, float]] = set()
        self.lost: dict[str, int] = {}  # messages missing from each topic that was read to its end

        # The few types that are read have had the same fields in every release of either ROS.
        self._decode = get_typestore(Stores.ROS2_JAZZY).deserialize_cdr
        if isinstance(containers[0], Ros1Bag):
            types = get_typestore(Stores.ROS1_NOETIC)
            fields = "geometry_msgs/TransformStamped[] transforms"
            types.register(get_types_from_msg(fields, "tf2_msgs/msg/TFMessage"))
            self._decode = types.deserialize_ros1
        clock = self._recorder_clock()
        self._clock_steps_back = bool(clock.steps)
        self.notices += clock.notices

    def of_kind(self, kind: str) -> list[str]:
        return sorted(topic for topic in self.kinds if self.kinds[topic] == kind)

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of arrival and the content of each message on these topics."""
        found: Counter[str] = Counter()
        clock = ForwardClock()
        for file, container in self._containers.items():
            with _as_input_error(file):
                # Sorting by a clock that has stepped back would mix two stretches of the drive.
                for topic, stamp, data in container.entries(
                    names, as_written=self._clock_steps_back
                ):
                    found[topic] += 1
                    now = clock.time(stamp * 1e-9) if self._clock_steps_back else stamp * 1e-9
                    if (message := self._deserialised(data, self.kinds[topic])) is None:
                        self.unreadable.add((topic, stamp))
                    else:
                        yield topic, now, message
        self.lost |= {name: max(self.counts[name] - found[name], 0) for name in names}

    def _recorder_clock(self) -> ForwardClock:
        """Find clock steps on one topic only, as a generated bag may store topics one by one."""
        clock = ForwardClock()
        for name in [name for kind in STREAM_TYPES for name in self.of_kind(kind)][:1]:
            for file, container in self._containers.items():
                with suppress(InputError), _as_input_error(file):  # `messages` will name any damage
                    for arrival in container.arrivals(name):
                        clock.time(arrival * 1e-9)
        return clock

    def _deserialised(self, data: bytes, kind: str) -> Any:
        if data.startswith(zstandard.FRAME_HEADER):  # the bag is compressed by message
            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
        for spare in SPARE_BYTES:
            with suppress(SerdeError):
                return self._decode(data[: len(data) - spare], kind.replace("/", "/msg/"))
        return None

    def _open_folder(self, folder: Path) -> dict[Path, Container]:
        containers, faults = {}, []
        for file in self._listed_files(folder):
            try:
                containers[file] = self._open(file)
            except InputError as error:
                faults.append(f"{file.name}: {error}")
        if not containers:
            raise InputError(faults[0])
        self.notices += [f"left out {fault}" for fault in faults]
        firsts: dict[int, Path] = {}
        for file, container in containers.items():
            if container.start and (other := firsts.setdefault(container.start, file)) != file:
                raise InputError(
                    f"{other.name} and {file.name} begin at the same time, as if one were a copy;"
                    " move one of them out of the folder"
                )
        return containers

    def _listed_files(self, folder: Path) -> list[Path]:
        """The files that the metadata lists, or else all: a killed recorder leaves no metadata."""
        files = _bag_files(folder)
        try:
            paths = read_yaml(folder / METADATA)["rosbag2_bagfile_information"][
                "relative_file_paths"
            ]
            wanted = [Path(path).name.removesuffix(".zstd") for path in paths]
        except (InputError, OSError, LookupError, TypeError):
            wanted = []
        by_name = {file.name.removesuffix(".zstd"): file for file in files}
        if wanted and by_name.keys() >= set(wanted):
            if unlisted := [name for name in by_name if name not in wanted]:
                self.notices.append(
                    f"left out {listed(unlisted)}, which {METADATA} does not list; {REINDEX}"
                )
            return [by_name[name] for name in wanted]
        if (folder / METADATA).exists():
            self.notices.append(
                f"its {METADATA} does not fit its files, so all were read; {REINDEX}"
            )
        numbers = [[0, *_numbers(name.split(".")[0])][-1] for name in by_name]
        if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            self.notices.append("its files are not numbered in a row; is one missing?")
        return files

    def _open(self, file: Path) -> Container:
        """Open the file, or a copy of it that has been unpacked or mended."""
        with _as_input_error(file):
            source = file
            if file.suffix.lower() == ".zstd":
                source = Path(self._scratch.name, file.stem)
                with file.open("rb") as packed, source.open("wb") as unpacked:
                    zstandard.ZstdDecompressor().copy_stream(packed, unpacked)
            copy = Path(self._scratch.name, f"mended-{source.name}")
            if source.suffix.lower() == ".db3":
                return Sqlite(_with_write_ahead_log(source, copy))
            if source.suffix.lower() != ".mcap":
                return Ros1Bag(source)
            if not cut_mcap.is_truncated(source):
                return Mcap(source)
            cut_mcap.recover(source, copy)
            if not (container := Mcap(copy)).counts:
                raise ValueError("cut short before any message that can be read")
            self.notices.append(f"{file.name} is cut short; what came before the cut was read")
            return container


@contextmanager
def _as_input_error(file: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each library has errors of its own
        reason = " ".join(str(error).split()) or type(error).__name__
        remedy = REMEDIES[file.suffix.lower()].format(file=file)
        raise InputError(f"not a readable bag ({reason}); {remedy}") from None


def _with_write_ahead_log(database: Path, copy: Path) -> Path:
    """The database, or a copy merged with the -wal file in which a killed recorder left data."""
    log = Path(f"{database}-wal")
    if not log.is_file() or not log.stat().st_size:
        return database
    shutil.copyfile(database, copy)
    shutil.copyfile(log, f"{copy}-wal")
    with closing(sqlite3.connect(copy)) as connection:
        connection.execute("PRAGMA wal_checkpoint")
    return copy


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def _bag_files(folder: Path) -> list[Path]:
    """The folder's bag files in numerical order. A .zstd counts only if it is not unpacked too."""
    names = list(folder.iterdir())
    files = [file for file in names if file.suffix in (".mcap", ".db3")]
    files += [
        file for file in names if file.suffix == ".zstd" and file.with_suffix("") not in files
    ]
    if files:
        return sorted(files, key=lambda file: _numbers(file.name.split(".")[0]))
    if any(file.suffix in (".bag", ".active") for file in names):
        raise InputError("a ROS 1 bag is one file; give one of those in the folder")
    raise InputError("not a readable bag: the folder has no .mcap or .db3")
