"""Saves what it can of an MCAP file that was cut short, as a killed recorder leaves it.

The format is a mark, records of an opcode, a length and a body, a footer, and the mark again.
"""

import struct
from pathlib import Path
from typing import BinaryIO

MARK = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # the opcode, and the length of the body
CHUNK_HEAD = struct.Struct("<28xI8x")  # the length of the compression's name, if that is zero
BLANK = 0x00  # as in the zeros that a power cut leaves
FOOTER = 0x02
CHUNK = 0x06
DATA_END = 0x0F
NO_INDEX = bytes(20)  # the body of a footer that points to none


def is_cut(file: Path) -> bool:
    with file.open("rb") as stream:
        if stream.read(len(MARK)) != MARK:
            return False
        stream.seek(file.stat().st_size - len(MARK))
        return stream.read() != MARK


def mend(file: Path, copy: Path) -> None:
    """The copy has each whole record, and no index."""
    with file.open("rb") as source, copy.open("wb") as target:
        target.write(source.read(len(MARK)))
        _copy_records(source, target, file.stat().st_size)
        target.write(RECORD_HEAD.pack(FOOTER, len(NO_INDEX)) + NO_INDEX + MARK)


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
    """If it is not compressed, for then its records can be read like any others."""
    head = source.read(CHUNK_HEAD.size)
    return len(head) == CHUNK_HEAD.size and CHUNK_HEAD.unpack(head) == (0,)
