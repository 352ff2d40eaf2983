"""Maps the robot's sides to a board's channels, which may be swapped or inverted, and back."""

from ugv.config.robot import Robot
from ugv.config.settings import BoardSettings
from ugv.core.errors import InputError
from ugv.core.samples import Wheels


def check_wiring(robot: Robot) -> None:
    if robot.has_own_loop and (rewiring := robot.board.rewiring()):
        raise InputError(
            f"driver {robot.board.driver} could run away, since its own speed loop reads an encoder"
            f" that the board keys say is at odds with its motor; {', '.join(rewiring)}, remove"
            " those keys, and run mode:=check"
        )


def by_channel(wiring: BoardSettings, commands: Wheels) -> Wheels:
    signed = _signed(commands, wiring.invert_motor_left, wiring.invert_motor_right)
    return _swapped(signed) if wiring.swap_motors else signed


def by_side(wiring: BoardSettings, readings: Wheels) -> Wheels:
    sides = _swapped(readings) if wiring.swap_encoders else readings
    return _signed(sides, wiring.invert_encoder_left, wiring.invert_encoder_right)


def _signed(values: Wheels, invert_left: bool, invert_right: bool) -> Wheels:
    inverted = (invert_left, invert_right)  # the wheels alternate between the sides
    return tuple([-value if inverted[i % 2] else value for i, value in enumerate(values)])


def _swapped(values: Wheels) -> Wheels:
    return tuple([values[i - 1 if i % 2 else i + 1] for i in range(len(values))])
