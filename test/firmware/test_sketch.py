"""The real sketch in simavr, under the real board class, on the chip's own clock."""

import random
from binascii import crc_hqx

import pytest
from support import robot
from uno import BRIDGE_PINS, STANDBY, Uno, needs_simavr

from ugv.boards import BadReply, sketch
from ugv.boards.sketch import Ugv
from ugv.core.errors import InputError

pytestmark = needs_simavr


class Cable:
    def __init__(self, uno):
        self.uno, self.steps = uno, (0, 0)

    def reset_input_buffer(self):
        self.uno.read()

    def write(self, data):
        self.uno.write(data)
        self.uno.run(0.002)

    def read(self, size):
        self.uno.run(0.004, self.steps)
        return self.uno.read()[:size]


def connected(bridge="L298N"):
    uno = Uno(bridge)
    uno.run(0.01)
    board = Ugv(Cable(uno), robot())
    board.connect()
    return uno, board


def seconds_until_stopped(uno, meanwhile=lambda: None):
    milliseconds = 0
    while any(uno.duty) and milliseconds < 1000:
        meanwhile()
        uno.run(0.001)
        milliseconds += 1
    return milliseconds / 1000


@pytest.mark.parametrize("bridge", ["L298N", "TB6612", "TWO_PWM"])
def test_each_bridge_gets_the_duty_that_was_sent(bridge):
    uno, board = connected(bridge)
    for duty in [(0.5, -0.25), (-1, 1), (0, 0.1), (1, -1), (0, 0)]:
        board.send(*duty)
        assert uno.duty == pytest.approx(duty, abs=1 / 255)


@pytest.mark.parametrize("bridge", ["L298N", "TWO_PWM"])
def test_no_motor_pin_goes_high_during_boot(bridge):
    uno = Uno(bridge)
    for _ in range(500):
        uno.run(4e-6)
        assert not any(map(uno.level, [*BRIDGE_PINS[0], *BRIDGE_PINS[1], STANDBY]))


def test_the_motors_stop_after_a_quarter_second_of_silence():
    uno, board = connected()
    board.send(0.6, 0.6)
    assert seconds_until_stopped(uno) == pytest.approx(0.25, abs=0.005)


def test_neither_reading_nor_noise_keeps_the_motors_going():
    uno, board = connected()
    board.send(0.6, 0.6)
    noise = random.Random(0)
    assert seconds_until_stopped(uno, lambda: uno.write(noise.randbytes(5))) < 0.26
    board.send(0.6, 0.6)
    for _ in range(45):  # of 6 ms each
        board.read()
    assert uno.duty == (0, 0)


def test_the_watchdog_stops_a_chip_that_hangs_and_it_then_drives_again():
    uno, board = connected()
    board.send(0.6, -0.6)
    uno.hang()
    assert 0.05 < seconds_until_stopped(uno) < 0.2
    uno.run(0.01)
    board.send(0.2, 0.2)
    assert uno.duty == pytest.approx((0.2, 0.2), abs=0.01)


def test_no_frame_with_a_bit_flipped_is_obeyed_and_the_next_good_one_is():
    uno, board = connected()
    frame = int.from_bytes(sketch.request(sketch.DRIVE, 200, 200), "big")
    for bit in range(72):
        board.port.write((frame ^ 1 << bit).to_bytes(9, "big"))
        assert uno.duty == (0, 0)
    board.port.write(sketch.request(sketch.DRIVE, 200, 200)[:5])
    board.send(1, 1)
    assert uno.duty == (1, 1)


def test_the_frames_are_as_the_manual_gives_them():
    uno, _ = connected()
    uno.run(0.2, steps=(1000, -250))
    body = bytes.fromhex("A5 01 52 00 00 00 00")
    uno.write(body + crc_hqx(body, 0).to_bytes(2, "little"))
    uno.run(0.002)
    uno.run(0.004)
    assert uno.read()[:10] == bytes.fromhex("5A 01 E8 03 00 00 06 FF FF FF")


def test_every_edge_is_counted_and_no_count_is_torn():
    uno, board = connected()
    board.port.steps = (79, -61)  # 20,000 edges a second, which cross many a multiple of 256
    for _ in range(150):
        before = list(uno.counts)
        left, right = board.read().counts
        assert (left, right) == pytest.approx(before, abs=79)  # those made meanwhile
    board.port.steps = (0, 0)
    assert board.read().counts == (150 * 79, -150 * 61)


def test_the_battery_is_read_through_the_divider():
    uno, board = connected()
    uno.set_battery(11.8)
    board.read()
    assert board.battery == pytest.approx(11.8, abs=0.06)


def test_another_version_is_named_and_drives_nothing(monkeypatch):
    uno, board = connected()
    monkeypatch.setattr(sketch, "VERSION", 2)
    board.send(1, 1)
    assert uno.duty == (0, 0)
    with pytest.raises(InputError, match="speaks version 1"):
        board.read()


def test_a_chip_that_says_nothing_is_a_bad_reply():
    uno, board = connected()
    uno.hang()
    with pytest.raises(BadReply, match="silence"):
        board.read()
