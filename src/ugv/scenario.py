"""One run of the stack: its arguments, and everything that they name, read and checked."""

from dataclasses import dataclass, field

from ugv.arena import Arena
from ugv.geometry import Floats, Points, Pose
from ugv.options import Options
from ugv.robot import Robot
from ugv.schema import key


@dataclass(frozen=True, kw_only=True)
class Departures:
    """The `plant` section of a robot file: how the simulated robot differs from its description."""

    track_factor: float | None = key(None, "", "The true base.track_factor.", least=0.1, most=20)
    radius_factor_left: float | None = key(None, "", "The true factor.", least=0.1, most=10)
    radius_factor_right: float | None = key(None, "", "The true factor.", least=0.1, most=10)
    icr_offset: float | None = key(None, "m", "The true base.icr_offset.", least=-5, most=5)
    deadband: float | None = key(None, "", "The true motor.deadband.", least=0, most=0.9)
    time_constant: float | None = key(None, "s", "The true motor lag.", least=0, most=10)
    delay: float | None = key(None, "s", "The true motor.delay.", least=0, most=1)
    motor_gain_left: float = key(1.0, "", "True over described speed, left.", above=0, most=10)
    motor_gain_right: float = key(1.0, "", "The same on the right.", above=0, most=10)
    gyro_bias: float = key(0.002, "rad/s", "What the gyro reads at rest.", least=-1, most=1)
    gyro_noise: float = key(0.003, "rad/s", "Standard deviation of a gyro sample.", least=0)
    range_noise: float = key(0.01, "m", "Standard deviation of a lidar or ranger beam.", least=0)
    lidar_range: float = key(12.0, "m", "Reach of the lidar.", above=0.1, most=200)


@dataclass(frozen=True, eq=False)
class Script:
    """Open-loop duties and slips, each row held until the next."""

    times: Floats
    duties: Floats  # a column for each wheel
    slips: Floats | None  # left and right


@dataclass(frozen=True, eq=False)
class Scenario:
    options: Options
    robot: Robot
    departures: Departures = field(default_factory=Departures)
    arena: Arena = field(default_factory=Arena)
    path: Points | None = None
    script: Script | None = None
    notices: tuple[str, ...] = ()  # for the user to read before it starts

    @property
    def mode(self) -> str:
        return self.options.mode or "manual"

    @property
    def start(self) -> Pose:
        return Pose(*self.options.start)
