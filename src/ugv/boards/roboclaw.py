"""Basicmicro RoboClaw, in packet serial mode."""

import struct
from binascii import crc_hqx

from ugv.boards.board import BadReply, Board, Feedback

SET_TIMEOUT, GET_TIMEOUT, BATTERY, DUTY, COUNTS, STATUS = 14, 15, 24, 34, 78, 90
FULL_DUTY = 32767
STOP_TIMER = 5  # tenths of a second

# Each condition's bits in the 32-bit status, and in the 16-bit one of firmware before 4.1.29.
ERRORS = {
    "e-stop": (0x1, 0x4),
    "too hot": (0x6, 0x18),
    "main battery too high": (0x8, 0x20),
    "logic battery too high": (0x10, 0x40),
    "logic battery too low": (0x20, 0x80),
    "M1 driver fault": (0x40, 0x100),
    "M2 driver fault": (0x80, 0x200),
    "speed, position or current error": (0x3F00, 0),
    "coasting on low voltage": (0x4000, 0),
    "braking on high voltage": (0x8000, 0),
}
WARNINGS = {
    "M1 over-current": (0x10000, 0x1),
    "M2 over-current": (0x20000, 0x2),
    "main battery high": (0x40000, 0x400),
    "main battery low": (0x80000, 0x800),
    "running hot": (0x300000, 0x3000),
}


def write_packet(address: int, command: int, data: bytes) -> bytes:
    body = bytes([address, command]) + data
    return body + crc_hqx(body, 0).to_bytes(2, "big")


def parse_reply(request: bytes, reply: bytes, size: int) -> bytes:
    """The data of a reply, whose CRC covers the request too."""
    data = reply[:size]
    if len(reply) != size + 2 or crc_hqx(request + data, 0) != int.from_bytes(reply[size:], "big"):
        raise BadReply(f"command {request[1]} got {reply.hex(' ') or 'no reply'}")
    return data


def conditions(status: bytes, table: dict[str, tuple[int, int]]) -> list[str]:
    bits = int.from_bytes(status, "big")
    return [name for name, masks in table.items() if bits & masks[len(status) == 2]]


class RoboClaw(Board):
    """It answers a bad packet with silence, and waiting for a reply outlasts its 10 ms reset."""

    baud = 38400
    gives_counts = True
    _status_size = 0

    def connect(self) -> None:
        self.send(0.0, 0.0)
        self._status_size = 0
        try:
            self._write(SET_TIMEOUT, bytes([STOP_TIMER]))
            self._armed = self._read(GET_TIMEOUT, 1)[0] == STOP_TIMER
        except BadReply:  # old firmware may have no such timer
            self._armed = False
        self.maintain()

    def send(self, first: float, second: float) -> None:
        self._write(DUTY, struct.pack(">hh", round(first * FULL_DUTY), round(second * FULL_DUTY)))

    def read(self) -> Feedback:
        return Feedback(counts=struct.unpack(">ii", self._read(COUNTS, 8)))

    def maintain(self) -> None:
        if self._armed:
            self._write(SET_TIMEOUT, bytes([STOP_TIMER]))
        self.battery = int.from_bytes(self._read(BATTERY, 2), "big") / 10
        request = bytes([self.robot.board.address, STATUS])
        reply = self._ask(request, (self._status_size or 4) + 2)
        status = parse_reply(request, reply, self._status_size or (2 if len(reply) == 4 else 4))
        self._status_size = len(status)
        self.errors, self.warnings = conditions(status, ERRORS), conditions(status, WARNINGS)
        self.warnings += ["its stop timer could not be armed"] * (not self._armed)

    def _write(self, command: int, data: bytes) -> None:
        if (
            reply := self._ask(write_packet(self.robot.board.address, command, data), 1)
        ) != b"\xff":
            raise BadReply(f"command {command} got {reply.hex() or 'no reply'}")

    def _read(self, command: int, size: int) -> bytes:
        request = bytes([self.robot.board.address, command])
        return parse_reply(request, self._ask(request, size + 2), size)

    def _ask(self, request: bytes, size: int) -> bytes:
        self.port.reset_input_buffer()
        self.port.write(request)  # in one piece: a pause inside a packet makes the board drop it
        return bytes(self.port.read(size))
