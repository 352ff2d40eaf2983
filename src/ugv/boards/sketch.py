"""The protocol of ugv's own Arduino sketch, in `firmware/`. `docs/firmware.md` describes it."""

import struct
from binascii import crc_hqx

from ugv.boards.board import BadReply, Board, Feedback
from ugv.core.errors import InputError

VERSION = 1
REQUEST_START = 0xA5
REPLY_START = 0x5A
DRIVE = b"D"
READ = b"R"
REQUEST = struct.Struct("<BBchh")  # start, version, kind, and two duties
REPLY = struct.Struct("<BBiiH")  # start, version, two counts, and millivolts
CRC = struct.Struct("<H")

MAX_PWM = 255  # what a duty of 1 is sent as
VOLTS_PER_MILLIVOLT = 1e-3


def request(kind: bytes, first: int = 0, second: int = 0) -> bytes:
    body = REQUEST.pack(REQUEST_START, VERSION, kind, first, second)
    return body + CRC.pack(crc_hqx(body, 0))


class Ugv(Board):
    """An Arduino that runs ugv's sketch: `driver:=ugv`."""

    baud = 115200
    quiet_time = 2.0  # opening the port resets it, and any byte may hold it in its bootloader
    gives_counts = True

    def connect(self) -> None:
        """Stop the motors, and check for a reply. The sketch's stop timer is always armed."""
        self.send(0.0, 0.0)
        self.read()

    def send(self, first: float, second: float) -> None:
        """Send the duties. There is no reply: two USB round trips would not fit in one period."""
        self.port.write(request(DRIVE, round(first * MAX_PWM), round(second * MAX_PWM)))

    def read(self) -> Feedback:
        self.port.reset_input_buffer()  # a late reply must not be taken for this one
        self.port.write(request(READ))
        frame = self.port.read(REPLY.size + CRC.size)
        body, crc = frame[: REPLY.size], frame[REPLY.size :]
        if crc != CRC.pack(crc_hqx(body, 0)) or body[0] != REPLY_START:
            raise BadReply(f"a damaged reply, {frame.hex(' ')}" if frame else "silence")
        _, version, first, second, millivolts = REPLY.unpack(body)
        if version != VERSION:
            raise InputError(
                f"the Arduino speaks version {version} of ugv's protocol, and this ugv speaks"
                f" {VERSION}; upload firmware/ugv/ugv.ino again"
            )
        self.battery = millivolts * VOLTS_PER_MILLIVOLT or None
        return Feedback(counts=(first, second))
