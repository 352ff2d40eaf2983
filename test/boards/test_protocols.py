"""The example frames of the boards' fact sheet, byte for byte, and damaged replies."""

import contextlib
import math
import random

import pytest
from support import GYRO, robot

from ugv.boards import BadReply, Feedback
from ugv.boards.arduino import Arduino, parse_counts
from ugv.boards.roboclaw import ERRORS, WARNINGS, RoboClaw, conditions, parse_reply
from ugv.boards.totals import EncoderTotals
from ugv.boards.waveshare import Waveshare

FRAME = (
    b'{"T":1001,"L":0.38079911,"R":0.190399555,"ax":120,"ay":-80,"az":8200,"gx":3,"gy":-2,'
    b'"gz":940,"mx":90,"my":60,"mz":300,"odl":152,"odr":-37,"v":1180}\r\n'
)


class Wire:
    """A port that records each write, and answers it with the next of `replies`."""

    def __init__(self, *replies, waiting=b""):
        self.replies, self.waiting, self.written = list(replies), waiting, []

    in_waiting = property(lambda self: len(self.waiting))

    def reset_input_buffer(self):
        self.waiting = b""

    def write(self, data):
        self.written.append(data.hex(" ").upper())
        self.waiting += bytes.fromhex(self.replies.pop(0)) if self.replies else b""

    def read(self, size):
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        return data

    def read_until(self, end, size):
        return self.read(self.waiting.find(end) + 1 or size)


def damaged(data, generator):
    at = generator.randrange(len(data))
    flipped = bytes([data[at] ^ 1 << generator.randrange(8)])
    junk = generator.randbytes(generator.randrange(1, 9))
    return generator.choice(
        [
            data[:at],
            data[at + 1 :],
            data[:at] + flipped + data[at + 1 :],
            data[:at] + junk + data[at:],
        ]
    )


def test_arduino_frames():
    wire = Wire(
        "35 37 36 30 30 0D 0A", "4F 4B 0D 0A", "4F 4B 0D 0A", "31 30 30 30 20 2D 32 35 30 0D 0A"
    )
    board = Arduino(wire, robot())
    board.connect()
    board.send(128 / 255, -64 / 255)
    assert board.read().counts == (1000, -250)
    assert wire.written == ["62 0D", "6F 20 30 20 30 0D", "6F 20 31 32 38 20 2D 36 34 0D", "65 0D"]


@pytest.mark.parametrize("status", ["00 00 00 01 97 9D", "00 04 04 B3"])
def test_roboclaw_frames(status):
    replies = ["FF", "FF", "05 7B C1", "FF", "00 7C 88 E1", status, "FF", "FF"]
    wire = Wire(*replies, "00 00 03 E8 FF FF FC 18 7E 0E")
    board = RoboClaw(wire, robot())
    board.connect()
    board.send(16384 / 32767, -8192 / 32767)
    board.send(1, -1)
    assert board.read().counts == (1000, -1000)
    assert (board.battery, board.errors, board.warnings) == (12.4, ["e-stop"], [])
    assert wire.written == [
        *("80 22 00 00 00 00 98 17", "80 0E 05 48 F0", "80 0F", "80 0E 05 48 F0", "80 18", "80 5A"),
        *("80 22 40 00 E0 00 E6 39", "80 22 7F FF 80 01 CA 56", "80 4E"),
    ]


@pytest.mark.parametrize(
    ("asked", "reply"),
    [
        ("80 10", "FF FF FF FF 03 5C 8E"),
        ("80 31", "00 96 FF EC 87 5B"),
        ("80 5A", "00 00 00 00 87 BC"),
    ],
)
def test_roboclaws_other_example_replies_pass_their_crc(asked, reply):
    data = bytes.fromhex(reply)
    assert parse_reply(bytes.fromhex(asked), data, len(data) - 2) == data[:-2]


def test_roboclaws_boot_flag_is_no_fault_and_its_old_bits_mean_other_things():
    assert conditions(bytes.fromhex("20000000"), ERRORS | WARNINGS) == []
    assert conditions(bytes.fromhex("0001"), ERRORS | WARNINGS) == ["M1 over-current"]


def test_waveshare_frames():
    wire = Wire(waiting=FRAME)
    board = Waveshare(wire, robot())
    feedback = board.read()
    assert (*feedback.distances, feedback.yaw_rate, board.battery) == pytest.approx(
        (1.52, -0.37, 1.0, 11.8), abs=1e-3
    )
    board.send(128 / 255, -64 / 255)
    assert wire.written == [
        "7B 22 54 22 3A 31 31 2C 22 4C 22 3A 31 32 38 2C 22 52 22 3A 2D 36 34 7D 0A"
    ]
    board.maintain()
    for setting in (b'{"T":136,"cmd":500}\n', b'{"T":131,"cmd":1}\n', b'{"T":143,"cmd":0}\n'):
        assert setting in bytes.fromhex(wire.written[1])


@pytest.mark.parametrize(
    ("lines", "keys", "expected"),
    [
        (b'{"T":1001,"L":0.2,"R":0,"r":1,"p":2,"v":11.8}', {}, Feedback(speeds=(0.2, 0))),
        (
            b'{"T":1002,"gz":180}\n{"T":1001,"L":0,"R":0,"y":3,"v":11}',
            GYRO,
            Feedback(speeds=(0, 0), yaw_rate=math.pi),
        ),
        (b'{"T":1001,"L":0,"R":0,"gz":9,"odl":2,"odr":0,"v":11.8}', {}, Feedback(distances=(2, 0))),
        (b'{"T":1001,"L":0,"R":0,"odl":2,"odr":0,"v":0}', {}, Feedback(speeds=(0, 0))),
        (
            b'{"T":1001,"L":0,"R":0,"odl":2,"odr":0,"v":0}',
            {"board.distance_unit": "cm"},
            Feedback(distances=(0.02, 0)),
        ),
        (b'{"T":1001,"L":0,"R":0,"odl":2,"odr":0,"v":12}', {}, Feedback(speeds=(0, 0))),
        (b'{"T":1001,"L":0,"R":0,"odl":2.5,"odr":0,"v":0}', {}, Feedback(distances=(2.5, 0))),
        (
            b'{"T":1001,"L":0,"R":0,"odl":0,"odr":0,"v":1180,"ay":-8100,"gy":2952,"gz":7}',
            {},
            Feedback(distances=(0, 0), yaw_rate=pytest.approx(-math.pi)),
        ),
        (b'{"T":11,"L":128,"R":-64}', {}, None),
    ],
)
def test_each_waveshare_generation_is_told_by_its_fields(lines, keys, expected):
    assert Waveshare(Wire(waiting=lines + b"\r\n"), robot(keys)).read() == expected


def test_no_damaged_roboclaw_reply_is_accepted():
    generator, reply = random.Random(0), bytes.fromhex("00 00 03 E8 FF FF FC 18 7E 0E")
    for _ in range(2000):
        with pytest.raises(BadReply):
            parse_reply(b"\x80\x4e", damaged(reply, generator), 8)


def test_no_damaged_arduino_reply_moves_the_wheels_far():
    """It has no checksum, so a changed digit parses; the totals must then catch it."""
    generator, totals, accepted = (
        random.Random(1),
        EncoderTotals(robot({"base.ticks_per_rev": 1320})),
        0,
    )
    for step in range(2000):
        reply = b"91000 -72500\r\n"
        with contextlib.suppress(BadReply):
            counts = parse_counts(damaged(reply, generator) if step % 2 else reply)
            totals.update(step * 0.02, Feedback(counts=counts))
            accepted += 1
        assert max(map(abs, totals.angles)) < 1.5
    assert accepted >= 990
    assert totals.restarts == 0


def test_a_damaged_waveshare_stream_gives_no_false_zeros_and_recovers():
    generator, wire = random.Random(2), Wire()
    board = Waveshare(wire, robot())
    for _ in range(1000):
        stream, last = damaged(FRAME, generator) + b"\n" + FRAME, None
        while stream or b"\n" in board._pending:
            size = generator.randrange(1, 80)
            wire.waiting, stream = stream[:size], stream[size:]
            with contextlib.suppress(BadReply):
                last = board.read() or last
                assert last is None or all(last.distances or last.speeds)
        assert last.distances == pytest.approx((1.52, -0.37))


def run_totals(samples):
    totals, angles = EncoderTotals(robot({"base.ticks_per_rev": 1000})), []
    for step, count in enumerate(samples):
        with contextlib.suppress(BadReply):
            totals.update(step * 0.02, Feedback(counts=(count, count)))
            angles.append(round(totals.angles[0] * 1000 / math.tau))
    return angles


@pytest.mark.parametrize(
    ("samples", "angles"),
    [
        ([2**31 - 30, 2**31 - 10, -(2**31) + 10, -(2**31) + 30], [0, 20, 40, 60]),
        ([-(2**31) + 10, 2**31 - 10, 2**31 - 30], [0, -20, -40]),
        ([30, 10, -10, -30], [0, -20, -40, -60]),
        ([1000, 1020, 1296, 1060], [0, 20, 60]),
        ([*range(5000, 5600, 20), 0, 20, 40], [*range(0, 600, 20), 620, 640]),
        ([60, 60, 0, 0, 0], [0, 0, 0, 0]),
    ],
    ids=["wrap up", "wrap down", "through zero", "torn", "restart", "small restart"],
)
def test_totals_never_jump(samples, angles):
    assert run_totals(samples) == angles
