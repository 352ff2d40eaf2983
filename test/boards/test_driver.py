import errno
import math
import os
import select
import time

import pytest
from emulators import Arduino, Waveshare
from serial import SerialTimeoutException
from support import robot, robot_yaml, scenario

from ugv.boards import Board, Feedback
from ugv.boards.catalogue import board_class, port_trouble
from ugv.boards.driver import Driver
from ugv.core.errors import InputError

TICKS = {"base.ticks_per_rev": 1320}


class Mine(Board):
    baud = 9600

    def connect(self):
        self.send(0, 0)

    def send(self, first, second):
        self.port.write(b"%.2f %.2f\n" % (first, second))

    def read(self):
        return Feedback(speeds=(0.1, -0.2))


@pytest.fixture
def arduino(tmp_path):
    emulator = Arduino(scenario(TICKS), tmp_path / "tty")
    yield emulator, robot(TICKS | {"board.driver": "arduino", "board.port": str(emulator.path)})
    emulator.close()


def test_a_users_own_board_gets_wiring_and_timeouts_for_nothing(monkeypatch):
    monkeypatch.setattr("ugv.boards.Mine", Mine, raising=False)
    master, slave = os.openpty()
    wiring = {
        "board.swap_motors": True,
        "board.invert_motor_left": True,
        "board.invert_encoder_right": True,
    }
    driver = Driver(
        robot(wiring | {"board.driver": "ugv.boards:Mine", "board.port": os.ttyname(slave)})
    )
    driver.open(0.0)
    driver.step(0.0)
    driver.on_duty(0.0, (0.5, 7.0))
    assert driver.step(0.05).wheels.velocity == pytest.approx((2, 4))
    driver.step(0.51)
    heard = b""
    while heard.count(b"\n") < 3:
        assert select.select([master], [], [], 30)[0], heard
        heard += os.read(master, 99)
    assert [[*map(float, line.split())] for line in heard.splitlines()] == [
        [0, 0],
        [1, -0.5],
        [0, 0],
    ]


class Counting(Board):
    """Its class holds what the test has it do."""

    baud = 9600
    counts, trouble, sent = (0, 0), None, None

    def connect(self):
        pass

    def send(self, first, second):
        Counting.sent = (first, second)

    def read(self):
        if self.trouble:
            raise self.trouble
        return Feedback(counts=self.counts)


@pytest.fixture
def driving(monkeypatch):
    monkeypatch.setattr("ugv.boards.Counting", Counting, raising=False)
    _, slave = os.openpty()
    wiring = {"board.driver": "ugv.boards:Counting", "board.port": os.ttyname(slave)}
    driver = Driver(robot(TICKS | wiring))
    driver.open(0.0)
    driver.step(0.0)
    driver.step(0.02)
    driver.on_duty(0.02, (0.5, 0.5))
    return driver


def test_a_write_that_times_out_is_a_bad_reply_and_not_an_unplugged_port(driving, monkeypatch):
    monkeypatch.setattr(Counting, "trouble", SerialTimeoutException("Write timeout"))
    assert driving.step(0.04) is None
    assert (driving.status().message, driving.bad_replies) == ("connected", 1)


def test_a_port_that_fails_is_sent_a_stop_before_it_is_closed(driving, monkeypatch):
    monkeypatch.setattr(Counting, "trouble", OSError(errno.EIO, "Input/output error"))
    driving.step(0.04)
    assert ("unplugged" in driving.status().message, Counting.sent) == (True, (0, 0))


def test_wheel_travel_during_a_silence_is_not_lost(driving, monkeypatch):
    driving.step(0.6)
    assert "stopped answering" in driving.status().message
    monkeypatch.setattr(Counting, "counts", (1320, 660))
    driving.step(1.3)
    assert driving.step(1.32).wheels.position == pytest.approx((math.tau, math.pi))


def test_a_port_in_use_is_refused(arduino):
    first = Driver(arduino[1])
    first.open(0.0)
    with pytest.raises(InputError, match="is in use"):
        Driver(arduino[1]).open(0.0)
    first.close(0.0)


def test_firmware_without_raw_pwm_is_named(arduino):
    arduino[0].has_raw_pwm = False
    driver = Driver(arduino[1])
    driver.open(began := time.monotonic())

    def keep_trying():
        while time.monotonic() < began + 30:
            driver.step(time.monotonic())

    with pytest.raises(InputError, match="lacks the raw PWM"):
        keep_trying()


def test_a_torn_count_never_reaches_the_wheels(arduino):
    emulator, described = arduino
    emulator.tears = 60
    driver = Driver(described)
    driver.open(began := time.monotonic())
    motions = []
    while emulator.tears and time.monotonic() < began + 30:
        motions.append(driver.step(time.monotonic()))
    assert {motion.wheels.position for motion in motions if motion} == {(0, 0)}


@pytest.mark.parametrize(("encoder", "duty"), [(1, 0), (-1, 1)], ids=["agrees", "disagrees"])
def test_the_emulated_waveshare_runs_away_on_its_timer_as_the_real_firmware_does(
    tmp_path, encoder, duty
):
    emulator = Waveshare(scenario(TICKS), tmp_path / "tty")
    emulator.stop_timer, emulator.encoder_signs = 0.5, [encoder, 1]
    emulator.drive(0.3, 0.3)
    deadline = time.monotonic() + 60
    while emulator.plant.time < 2.5:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert emulator.duty == pytest.approx((duty, 0), abs=0.1)
    emulator.close()


def test_a_permission_error_names_the_fix():
    assert "dialout" in port_trouble("/dev/ttyUSB0", errno.EACCES)


@pytest.mark.parametrize(
    ("keys", "arguments", "words"),
    [
        (TICKS, "", "needs a driver"),
        (TICKS, "driver:=ardiuno", "did you mean 'arduino'"),
        (TICKS, "driver:=arduino", "port:="),
        (TICKS, "driver:=arduino port:=no_such_tty mode:=check", "does not exist"),
        (TICKS, "driver:=json:JSONDecoder", "is not a board"),
        ({"board.invert_encoder_left": True}, "driver:=waveshare", "A and B wires of the left"),
        ({"board.swap_motors": True}, "driver:=waveshare", "swap the two encoders' plugs"),
        ({}, "driver:=roboclaw", "base.ticks_per_rev"),
    ],
)
def test_a_base_that_cannot_be_reached_gets_one_line_before_any_node_starts(
    ugv, write, keys, arguments, words
):
    file = write("mine.yaml", robot_yaml(keys))
    status, _, error = ugv("launch", "robot", f"robot:={file}", *arguments.split())
    assert (status, error.count("\n"), words in error) == (2, 1, True)


@pytest.mark.parametrize("name", ["ugv", "arduino", "roboclaw", "waveshare"])
def test_each_board_has_a_preset(name):
    from ugv.files.presets import presets
    from ugv.files.robots import read_robot

    assert board_class(read_robot(presets("robot")[name])[0]).__name__.lower() == name
