"""Finds the `Board` class for a driver name, and checks, opens and closes its serial port."""

import errno
import fcntl
import importlib
import os
import termios
from contextlib import suppress
from pathlib import Path

from serial import Serial

from ugv.boards.board import Board
from ugv.boards.wiring import check_wiring
from ugv.config.robot import Robot
from ugv.core.errors import InputError, suggestion

BOARDS = {
    "ugv": "ugv.boards.sketch:Ugv",
    "arduino": "ugv.boards.arduino:Arduino",
    "roboclaw": "ugv.boards.roboclaw:RoboClaw",
    "waveshare": "ugv.boards.waveshare:Waveshare",
}
DRIVERS = ["velocity", *BOARDS, "none"]
REPLY_TIME = 0.06  # s; a USB adapter alone may take 16 ms


def board_class(robot: Robot) -> type[Board] | None:
    """The class of the robot's board, checked against its base; None for driver none."""
    name = robot.board.driver
    if name == "none":
        return None
    if not name:
        raise InputError(f"a real base needs a driver; add driver:={'|'.join(DRIVERS)}")
    found = _import_board(name)
    if len(robot.base.wheels) != 2:
        raise InputError(
            f"driver {name} has two channels, too few for a mecanum base; use driver:=none"
        )
    if found.gives_counts and robot.sensors.encoders and not robot.base.ticks_per_rev:
        raise InputError(
            f"driver {name} needs base.ticks_per_rev; add it, or set sensors.encoders false"
        )
    check_wiring(robot)
    return found


def _import_board(name: str) -> type[Board]:
    """Import the class for `name`, which is one of BOARDS or a user's own `module:Class`."""
    module, _, attribute = BOARDS.get(name.lower(), name).partition(":")
    if not attribute:
        raise InputError(f"there is no driver {name!r}; {suggestion(name, DRIVERS)}")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(f"driver {name}: {error}; put its module on PYTHONPATH") from None
    if not isinstance(found, type) or not issubclass(found, Board):
        raise InputError(f"driver {name} is not a board; subclass ugv.boards.Board")
    return found


def check_port(path: str, *, may_be_missing: bool) -> None:
    """Check that the port is usable without opening it, which would reboot an Arduino."""
    if not path:
        raise InputError("the driver needs its serial port; add port:=/dev/ttyUSB0 or the like")
    if not (Path(path).exists() or may_be_missing):
        raise InputError(port_trouble(path, errno.ENOENT))
    if Path(path).exists() and not os.access(path, os.R_OK | os.W_OK):
        raise InputError(port_trouble(path, errno.EACCES))


def port_trouble(path: str, code: int | None) -> str:
    """What to tell the user about the error number `code`."""
    if code == errno.ENOENT:
        return f"port {path} does not exist; plug the board in, and look in /dev/serial/by-id"
    if code == errno.EACCES:
        return (
            f"no permission for port {path}; run `sudo usermod -aG dialout $USER` and log in again"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"port {path} is in use; close the other program, which `fuser {path}` names"
    return f"port {path} does not work as a serial port; check the cable and the name"


def open_port(path: str, baud: int) -> Serial:
    port = Serial(path, baud, timeout=REPLY_TIME, write_timeout=REPLY_TIME, exclusive=True)
    with suppress(OSError):  # pyserial's lock only keeps out programs that ask for it
        fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def close_port(port: Serial) -> None:
    with suppress(OSError):
        fcntl.ioctl(port.fileno(), termios.TIOCNXCL)
    with suppress(OSError):
        port.close()
