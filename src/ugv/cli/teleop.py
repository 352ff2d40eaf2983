"""`ugv teleop`: drives a running robot from the keyboard, through its guard."""

import os
import re
import select
import sys
import termios
import time
import tty
from typing import TYPE_CHECKING

import click

from ugv.cli import output
from ugv.cli.operate import remote_command
from ugv.core.errors import InputError, RunError
from ugv.core.mission_state import Phase

if TYPE_CHECKING:
    from ugv.ros.remote import Remote

PERIOD = 0.05  # s between commands
# A terminal does not tell when a key is let go, so its repeats keep the robot moving.
FIRST_REPEAT = 0.55  # s for which one press drives, by when a held key has begun to repeat
NEXT_REPEAT = 0.2  # s
KEY = re.compile(r"\x1b[\[O][A-D]|.", re.DOTALL)
# The share of the speed and of the yaw rate. A to D end the arrow keys' escape sequences.
WAYS = {"w": (1, 0), "s": (-1, 0), "a": (0, 1), "d": (0, -1)}
ARROWS = {"A": "w", "B": "s", "D": "a", "C": "d"}
POSITIVE = click.FloatRange(0, 10, min_open=True)


@remote_command
@click.option("--speed", type=POSITIVE, default=0.2, show_default=True, help="In m/s.")
@click.option("--turn", type=POSITIVE, default=0.8, show_default=True, help="In rad/s.")
def teleop(robot: "Remote", speed: float, turn: float) -> int:
    """Drive the running robot while an arrow key, or w, a, s or d, is held."""
    from ugv.core.geometry import STOP, Twist
    from ugv.safety.guard import TELEOP

    if not sys.stdin.isatty():
        raise InputError("teleop needs a terminal; over ssh, add -t")
    if robot.mission_state.phase is Phase.HALTED:
        raise RunError("the robot is stopped; run ugv resume first")
    terminal = sys.stdin.fileno()
    settings = termios.tcgetattr(terminal)
    tty.setcbreak(terminal)
    output.notify(["hold an arrow key, or w, a, s or d, to drive; any other key stops; q ends"])
    command, until = STOP, 0.0
    try:
        while not robot.interruption.happened:
            is_typed = select.select([terminal], [], [], PERIOD)[0]
            typed = (os.read(terminal, 1024).decode("latin-1") or "q") if is_typed else ""
            for key in KEY.findall(typed):
                if key.lower() == "q":
                    return 0
                ahead, left = WAYS.get(ARROWS[key[-1]] if len(key) > 1 else key.lower(), (0, 0))
                before, command = command, Twist(ahead * speed, 0.0, left * turn)
                until = time.monotonic() + (NEXT_REPEAT if command == before else FIRST_REPEAT)
            if until:  # teleop overrules a job for as long as it is published
                is_held = time.monotonic() < until
                command, until = (command, until) if is_held else (STOP, 0.0)
                robot.send(TELEOP, command)
    finally:
        if until:
            robot.send(TELEOP, STOP)
        termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)
    return 0
