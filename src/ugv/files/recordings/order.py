"""A bag's messages in the order in which they were written.

rosbags sorts them by their time of arrival. If the recorder's clock has stepped back, that shuffles
two stretches of the drive together. It has no setting for this, so these reach into its readers.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

Entry = tuple[Any, int, bytes]  # the connection, the arrival in ns, and the message


def as_written(reader: Any, connections: Sequence[Any]) -> Iterator[Entry]:
    """`reader` is open, and of no other use afterwards."""
    if hasattr(reader, "indexes"):  # ROS 1, which reads a lone index in the order that it is given
        entries = [entry for connection in connections for entry in reader.indexes[connection.id]]
        entries.sort(key=lambda entry: (entry.chunk_pos, entry.offset))
        connections = connections[:1]
        reader.indexes[connections[0].id] = entries
    else:
        for file in getattr(reader.storage, "storages", [reader.storage]):
            is_mcap = hasattr(file, "messages_scan")
            file.messages = file.messages_scan if is_mcap else partial(_rows, file)
    yield from reader.messages(connections)


def _rows(database: Any, connections: Sequence[Any], *_span: Any) -> Iterator[Entry]:
    by_id = {connection.id: connection for connection in connections}
    ids = ",".join(map(str, by_id))
    query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({ids}) ORDER BY id"
    for topic_id, arrival, data in database.dbconn.execute(query):
        yield by_id[topic_id], arrival, data
