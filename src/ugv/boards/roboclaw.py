"""The packet serial protocol of Basicmicro's RoboClaw: `driver:=roboclaw`."""

import struct
from binascii import crc_hqx

from ugv.boards.board import BadReply, Board, Feedback

# Command numbers.
SET_TIMEOUT = 14
GET_TIMEOUT = 15
GET_BATTERY = 24
SET_DUTY = 34
GET_COUNTS = 78
GET_STATUS = 90

MAX_DUTY = 32767  # what a duty of 1 is sent as
STOP_TIMER = 5  # tenths of a second
ACKNOWLEDGED = b"\xff"  # the whole reply to a write
CRC_SIZE = 2  # bytes
STATUS_SIZE = 4  # bytes
OLD_STATUS_SIZE = 2  # bytes
COUNTS_FORMAT = struct.Struct(">ii")  # two signed 32-bit totals
DUTY_FORMAT = struct.Struct(">hh")  # two signed 16-bit duties
TENTHS_PER_VOLT = 10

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
    return body + crc_hqx(body, 0).to_bytes(CRC_SIZE, "big")


def parse_reply(request: bytes, reply: bytes, size: int) -> bytes:
    """The data of a reply, whose CRC covers the request too."""
    data = reply[:size]
    crc = int.from_bytes(reply[size:], "big")
    if len(reply) != size + CRC_SIZE or crc != crc_hqx(request + data, 0):
        raise BadReply(f"command {request[1]} got {reply.hex(' ') or 'no reply'}")
    return data


def conditions(status: bytes, table: dict[str, tuple[int, int]]) -> list[str]:
    """The names in `table` whose bits are set in `status`."""
    bits = int.from_bytes(status, "big")
    is_old = len(status) == OLD_STATUS_SIZE
    return [
        name for name, (mask, old_mask) in table.items() if bits & (old_mask if is_old else mask)
    ]


class RoboClaw(Board):
    """A RoboClaw. It ignores a bad packet, and the wait for a reply outlasts its 10 ms reset."""

    baud = 38400
    gives_counts = True
    _status_size = 0  # bytes; 0 until the board's first status has shown it

    def connect(self) -> None:
        self.send(0.0, 0.0)
        self._status_size = 0
        try:
            self._write(SET_TIMEOUT, bytes([STOP_TIMER]))
            self._armed = self._read(GET_TIMEOUT, size=1)[0] == STOP_TIMER
        except BadReply:  # old firmware may have no such timer
            self._armed = False
        self.maintain()

    def send(self, first: float, second: float) -> None:
        self._write(SET_DUTY, DUTY_FORMAT.pack(round(first * MAX_DUTY), round(second * MAX_DUTY)))

    def read(self) -> Feedback:
        return Feedback(counts=COUNTS_FORMAT.unpack(self._read(GET_COUNTS, COUNTS_FORMAT.size)))

    def maintain(self) -> None:
        if self._armed:
            self._write(SET_TIMEOUT, bytes([STOP_TIMER]))
        self.battery = int.from_bytes(self._read(GET_BATTERY, size=2), "big") / TENTHS_PER_VOLT
        status = self._read_status()
        self.errors = conditions(status, ERRORS)
        self.warnings = conditions(status, WARNINGS)
        if not self._armed:
            self.warnings.append("its stop timer could not be armed")

    def _read_status(self) -> bytes:
        """Read the status. Its size depends on the firmware; the first good reply shows it."""
        request = bytes([self.robot.board.address, GET_STATUS])
        size = self._status_size or STATUS_SIZE
        reply = self._ask(request, size + CRC_SIZE)
        if not self._status_size and len(reply) == OLD_STATUS_SIZE + CRC_SIZE:
            size = OLD_STATUS_SIZE
        status = parse_reply(request, reply, size)
        self._status_size = size
        return status

    def _write(self, command: int, data: bytes) -> None:
        packet = write_packet(self.robot.board.address, command, data)
        reply = self._ask(packet, len(ACKNOWLEDGED))
        if reply != ACKNOWLEDGED:
            raise BadReply(f"command {command} got {reply.hex() or 'no reply'}")

    def _read(self, command: int, size: int) -> bytes:
        request = bytes([self.robot.board.address, command])
        return parse_reply(request, self._ask(request, size + CRC_SIZE), size)

    def _ask(self, request: bytes, size: int) -> bytes:
        self.port.reset_input_buffer()
        self.port.write(request)  # in one piece: a pause inside a packet makes the board drop it
        return bytes(self.port.read(size))
