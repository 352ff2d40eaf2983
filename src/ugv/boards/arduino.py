"""The protocol of ros_arduino_bridge, in the fork that has the raw PWM command `o`.

Its stop timer is fixed at 2 s when the firmware is compiled, so there is none to arm.
"""

import re

from ugv.boards.board import BadReply, Board, Feedback
from ugv.core.errors import InputError

LONGEST_REPLY = 32  # bytes
COUNT_LIMIT = 2**31  # the counters are signed and have 32 bits
MAX_PREDICTION_ERROR = 64  # counts from the extrapolation of the last two readings

BAUD_REQUEST = b"b\r"
COUNTS_REQUEST = b"e\r"
ACCEPTED = b"OK\r\n"
UNKNOWN_COMMAND = b"Invalid Command\r\n"


def duty_request(first: int, second: int) -> bytes:
    return b"o %d %d\r" % (first, second)


def parse_counts(reply: bytes) -> tuple[int, int]:
    match = re.fullmatch(rb"(0|-?[1-9]\d{0,9}) (0|-?[1-9]\d{0,9})\r\n", reply)
    if not match or not all(-COUNT_LIMIT <= int(count) < COUNT_LIMIT for count in match.groups()):
        raise BadReply(f"expected two counts, got {reply!r}")
    return int(match[1]), int(match[2])


class Arduino(Board):
    """An Arduino that runs ros_arduino_bridge: `driver:=arduino`."""

    baud = 57600
    quiet_time = 2.0  # opening the port resets it, and any byte would hold a Mega in its bootloader
    gives_counts = True
    _counts = (0, 0)
    _expected: tuple[int, int] | None = None

    def connect(self) -> None:
        # This also ends any half command left in the board, which the stop below then overrides.
        awake = re.fullmatch(rb"\d+\r\n", self._ask(BAUD_REQUEST))
        stop = duty_request(0, 0)
        reply = self._ask(stop)
        # Ask again before blaming the firmware: a damaged command is refused in the same words.
        if awake and reply == UNKNOWN_COMMAND and self._ask(stop) == UNKNOWN_COMMAND:
            raise InputError(
                "the Arduino's firmware lacks the raw PWM command 'o';"
                " flash the joshnewans/ros_arduino_bridge fork"
            )
        if not awake or reply != ACCEPTED:
            raise BadReply("no answer yet")

    def send(self, first: float, second: float) -> None:
        scale = self.robot.board.full_scale
        reply = self._ask(duty_request(round(first * scale), round(second * scale)))
        if reply != ACCEPTED:
            raise BadReply(f"expected OK, got {reply!r}")

    def read(self) -> Feedback:
        """Read the counts, twice after a jump: an edge during a read can put a count out by 256."""
        counts = parse_counts(self._ask(COUNTS_REQUEST))
        pairs = zip(counts, self._expected or counts, strict=True)
        if max(abs(found - expected) for found, expected in pairs) > MAX_PREDICTION_ERROR:
            counts = parse_counts(self._ask(COUNTS_REQUEST))
        last = self._counts if self._expected else counts
        self._expected = (2 * counts[0] - last[0], 2 * counts[1] - last[1])
        self._counts = counts
        return Feedback(counts=counts)

    def _ask(self, request: bytes) -> bytes:
        self.port.reset_input_buffer()  # a late reply must not be taken for this one
        self.port.write(request)
        return bytes(self.port.read_until(b"\n", LONGEST_REPLY))
