"""Recovers the messages of a truncated MCAP file, as a killed recorder leaves it.

The format is a magic string, records (opcode, length, body), a footer, and the magic again.
"""

import struct
from pathlib import Path
from typing import BinaryIO

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # the opcode, and the length of the body
CHUNK_HEAD = struct.Struct("<28xI8x")  # unpacks the length of the compression's name: 0 for none
BLANK = 0x00  # as in the zeros that a power cut leaves
FOOTER = 0x02
CHUNK = 0x06
DATA_END = 0x0F
NO_INDEX = bytes(20)  # the body of a footer that points to no index


def is_truncated(file: Path) -> bool:
    with file.open("rb") as stream:
        if stream.read(len(MAGIC)) != MAGIC:
            return False
        stream.seek(file.stat().st_size - len(MAGIC))
        return stream.read() != MAGIC


def recover(file: Path, copy: Path) -> None:
    """Write a valid copy of the file, with every complete record and no index."""
    with file.open("rb") as source, copy.open("wb") as target:
        target.write(source.read(len(MAGIC)))
        _copy_records(source, target, file.stat().st_size)
        target.write(RECORD_HEAD.pack(FOOTER, len(NO_INDEX)) + NO_INDEX + MAGIC)


def _copy_records(source: BinaryIO, target: BinaryIO, size: int) -> None:
    while source.tell() + RECORD_HEAD.size <= size:
        head = source.read(RECORD_HEAD.size)
        opcode, length = RECORD_HEAD.unpack(head)
        if opcode in (BLANK, FOOTER, DATA_END):
            return
        if source.tell() + length <= size:
            target.write(head + source.read(length))
        elif opcode != CHUNK or not _enter_chunk(source):
            return


def _enter_chunk(source: BinaryIO) -> bool:
    """Skip a chunk's header. True if the chunk is uncompressed, so its records can be copied."""
    head = source.read(CHUNK_HEAD.size)
    return len(head) == CHUNK_HEAD.size and CHUNK_HEAD.unpack(head) == (0,)
