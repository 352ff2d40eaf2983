"""The three kinds of file that a bag keeps its messages in: MCAP, SQLite and ROS 1's own."""

import sqlite3
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from mcap.reader import make_reader
from rosbags import rosbag1

Entry = tuple[str, int, bytes]  # the topic, the time of arrival in ns, and the serialised message


class Container(ABC):
    """One file of a bag, which gives its messages still serialised."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.types: dict[str, str] = {}  # by topic
        self.counts: Counter[str] = Counter()
        self.start, self.end = self._read_index()

    @abstractmethod
    def _read_index(self) -> tuple[int, int]:
        """Fill in `types` and `counts`, and give the first and the last time of arrival."""

    @abstractmethod
    def entries(self, topics: Collection[str], *, as_written: bool) -> Iterator[Entry]:
        """The messages of these topics, by their time of arrival unless `as_written`."""

    def arrivals(self, topic: str) -> Iterator[int]:
        """One topic's times of arrival, in the order in which its messages were written."""
        return (arrival for _, arrival, _ in self.entries([topic], as_written=True))


class Mcap(Container):
    """An MCAP file of a ROS 2 bag."""

    def _read_index(self) -> tuple[int, int]:
        with self.file.open("rb") as stream:
            reader = make_reader(stream)
            summary = reader.get_summary()
            if summary and summary.channels and (statistics := summary.statistics):
                for number, channel in summary.channels.items():
                    schema = summary.schemas.get(channel.schema_id)
                    self.types[channel.topic] = schema.name if schema else ""
                    self.counts[channel.topic] += statistics.channel_message_counts.get(number, 0)
                return statistics.message_start_time, statistics.message_end_time
            times = []
            for schema, channel, message in reader.iter_messages(log_time_order=False):
                self.types[channel.topic] = schema.name if schema else ""
                self.counts[channel.topic] += 1
                times.append(message.log_time)
            return min(times, default=0), max(times, default=0)

    def entries(self, topics: Collection[str], *, as_written: bool) -> Iterator[Entry]:
        with self.file.open("rb") as stream:
            messages = make_reader(stream).iter_messages(topics, log_time_order=not as_written)
            for _, channel, message in messages:
                yield channel.topic, message.log_time, message.data


class Sqlite(Container):
    """A .db3 file of a ROS 2 bag."""

    def _read_index(self) -> tuple[int, int]:
        query = """SELECT name, type, count(*), min(timestamp), max(timestamp)
            FROM messages JOIN topics ON topics.id = topic_id GROUP BY topic_id"""
        with self._connect() as database:
            rows = database.execute(query).fetchall()
        for topic, kind, count, _, _ in rows:
            self.types[topic] = kind
            self.counts[topic] += count
        return min((row[3] for row in rows), default=0), max((row[4] for row in rows), default=0)

    def entries(self, topics: Collection[str], *, as_written: bool) -> Iterator[Entry]:
        query = f"""SELECT name, timestamp, data FROM messages CROSS JOIN topics
            ON topics.id = topic_id WHERE name IN ({",".join("?" * len(topics))})
            ORDER BY {"messages.id" if as_written else "timestamp"}"""
        with self._connect() as database:
            yield from database.execute(query, list(topics))

    def _connect(self) -> closing[sqlite3.Connection]:
        """Open the database as immutable, so that SQLite leaves no files beside the bag."""
        uri = f"{self.file.absolute().as_uri()}?immutable=1"
        return closing(sqlite3.connect(uri, uri=True))


class Ros1Bag(Container):
    """A ROS 1 .bag file."""

    def _read_index(self) -> tuple[int, int]:
        self._offsets: dict[tuple[str, int], tuple[int, int]] = {}  # in the file, of each message
        with rosbag1.Reader(self.file) as reader:
            for connection in reader.connections:
                self.types[connection.topic] = connection.msgtype
                self.counts[connection.topic] += connection.msgcount
                for entry in reader.indexes[connection.id]:
                    self._offsets[connection.topic, entry.time] = (entry.chunk_pos, entry.offset)
            return (reader.start_time, reader.end_time) if reader.message_count else (0, 0)

    def entries(self, topics: Collection[str], *, as_written: bool) -> Iterator[Entry]:
        with rosbag1.Reader(self.file) as reader:
            wanted = [connection for connection in reader.connections if connection.topic in topics]
            messages = reader.messages(wanted) if wanted else ()
            found = ((connection.topic, arrival, data) for connection, arrival, data in messages)
            yield from sorted(found, key=lambda e: self._offsets[e[:2]]) if as_written else found

    def arrivals(self, topic: str) -> Iterator[int]:
        keys = [key for key in self._offsets if key[0] == topic]
        return (arrival for _, arrival in sorted(keys, key=self._offsets.__getitem__))
