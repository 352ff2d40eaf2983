"""The ros_arduino_bridge firmware, in the fork that has the raw PWM command `o`.

Its stop timer is fixed at 2 s when the firmware is compiled, so there is none to arm.
"""

import re

from ugv.boards.board import BadReply, Board, Feedback
from ugv.errors import InputError

LONGEST_REPLY = 32


def duty_request(first: int, second: int) -> bytes:
    return b"o %d %d\r" % (first, second)


def parse_counts(reply: bytes) -> tuple[int, int]:
    match = re.fullmatch(rb"(0|-?[1-9]\d{0,9}) (0|-?[1-9]\d{0,9})\r\n", reply)
    if not match or not all(-(2**31) <= int(count) < 2**31 for count in match.groups()):
        raise BadReply(f"expected two counts, got {reply!r}")
    return int(match[1]), int(match[2])


class Arduino(Board):
    baud = 57600
    quiet_time = 2.0  # opening the port resets it, and any byte would hold a Mega in its bootloader
    gives_counts = True

    def connect(self) -> None:
        # This also ends any half command left in the board, which the stop below then overrides.
        awake = re.fullmatch(rb"\d+\r\n", self._ask(b"b\r"))
        reply = self._ask(duty_request(0, 0))
        if awake and reply == b"Invalid Command\r\n" == self._ask(duty_request(0, 0)):
            raise InputError(
                "the Arduino's firmware lacks the raw PWM command 'o';"
                " flash the joshnewans/ros_arduino_bridge fork"
            )
        if not awake or reply != b"OK\r\n":
            raise BadReply("no answer yet")

    def send(self, first: float, second: float) -> None:
        scale = self.robot.board.full_scale
        if (
            reply := self._ask(duty_request(round(first * scale), round(second * scale)))
        ) != b"OK\r\n":
            raise BadReply(f"expected OK, got {reply!r}")

    def read(self) -> Feedback:
        return Feedback(counts=parse_counts(self._ask(b"e\r")))

    def _ask(self, request: bytes) -> bytes:
        self.port.reset_input_buffer()  # a late reply must not be taken for this one
        self.port.write(request)
        return bytes(self.port.read_until(b"\n", LONGEST_REPLY))
