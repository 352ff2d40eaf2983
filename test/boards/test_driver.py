import errno
import os
import time

import pytest
from emulators import Arduino
from support import robot, robot_yaml, scenario

from ugv.boards import Board, Feedback
from ugv.boards.catalogue import board_class, port_trouble
from ugv.boards.driver import Driver
from ugv.errors import InputError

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
        heard += os.read(master, 99)
    assert [[*map(float, line.split())] for line in heard.splitlines()] == [
        [0, 0],
        [1, -0.5],
        [0, 0],
    ]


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


def test_a_permission_error_names_the_fix():
    assert "dialout" in port_trouble("/dev/ttyUSB0", errno.EACCES)


@pytest.mark.parametrize(
    ("keys", "arguments", "words"),
    [
        (TICKS, "", "needs a driver"),
        (TICKS, "driver:=ardiuno", "did you mean 'arduino'"),
        (TICKS, "driver:=arduino", "port:="),
        (TICKS, "driver:=arduino port:=no_such_tty", "does not exist"),
        (TICKS, "driver:=json:JSONDecoder", "is not a board"),
        ({}, "driver:=roboclaw", "base.ticks_per_rev"),
    ],
)
def test_a_base_that_cannot_be_reached_gets_one_line_before_any_node_starts(
    ugv, write, keys, arguments, words
):
    file = write("mine.yaml", robot_yaml(keys))
    status, _, error = ugv("launch", "robot", f"robot:={file}", *arguments.split())
    assert (status, error.count("\n"), words in error) == (2, 1, True)


@pytest.mark.parametrize("name", ["arduino", "roboclaw", "waveshare"])
def test_each_board_has_a_preset(name):
    from ugv.files.presets import presets
    from ugv.files.robots import read_robot

    assert board_class(read_robot(presets("robot")[name])[0]).__name__.lower() == name
