"""The `plant` section of a robot file: how the simulated robot differs from its description."""

from dataclasses import dataclass, field

from ugv.config.schema import key
from ugv.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    """A permanent-magnet DC motor, with its supply and gearbox."""

    voltage: float = key(0.0, "V", "Supply voltage.", above=0, most=1e3)
    resistance: float = key(0.0, "Ω", "Terminal resistance.", above=0, most=1e4)
    inductance: float = key(0.0, "H", "Terminal inductance.", above=0, most=10)
    torque_constant: float = key(0.0, "N·m/A", "Also the back-EMF constant.", above=0, most=100)
    inertia: float = key(0.0, "kg·m²", "Of the rotor.", above=0, most=10)
    no_load_current: float = key(0.0, "A", "What friction alone draws.", least=0)
    gear_ratio: float = key(1.0, "", "Motor turns for one turn of the wheel.", above=0, most=1e4)
    gear_efficiency: float = key(1.0, "", "Of the gearbox.", above=0, most=1)

    def check(self, prefix: str = "") -> None:
        for name, value in vars(self).items():
            if not value > 0 and not (name == "no_load_current" and value == 0):
                raise InputError(f"{prefix}{name} must be above 0; take it from the datasheet")
        if self.no_load_current >= self.voltage / self.resistance:
            raise InputError(f"{prefix}no_load_current must be below the stall current, in A")


@dataclass(frozen=True, kw_only=True)
class CascadeSettings:
    """The tuning of a motor controller that has a speed loop round a current loop."""

    current_bandwidth: float = key(500.0, "rad/s", "Of the current loop.", above=0, most=2e4)
    speed_bandwidth: float = key(
        60.0, "rad/s", "Of the speed loop; at most a fifth of current_bandwidth.", above=0
    )
    max_current: float = key(0.0, "A", "Current limit. Unset, it is the stall current.", above=0)

    def check(self, prefix: str = "") -> None:
        if not 0 < self.speed_bandwidth <= self.current_bandwidth / 5:
            raise InputError(
                f"{prefix}speed_bandwidth is {self.speed_bandwidth:g}; it must be above 0 and at"
                f" most a fifth of {prefix}current_bandwidth, {self.current_bandwidth / 5:g}"
            )


@dataclass(frozen=True, kw_only=True)
class PlantSettings:
    """The simulated robot's true values. Any that is unset is taken from the description."""

    track_factor: float | None = key(None, "", "The true base.track_factor.", least=0.1, most=20)
    radius_factor_left: float | None = key(None, "", "The true left factor.", least=0.1, most=10)
    radius_factor_right: float | None = key(None, "", "The true right factor.", least=0.1, most=10)
    icr_offset: float | None = key(None, "m", "The true base.icr_offset.", least=-5, most=5)
    cornering: float | None = key(None, "s", "The true base.cornering.", least=-1, most=1)
    deadband: float | None = key(None, "", "The true motor.deadband.", least=0, most=0.9)
    time_constant: float | None = key(None, "s", "The true motor lag.", least=0, most=10)
    delay: float | None = key(None, "s", "The true motor.delay.", least=0, most=1)
    motor_gain_left: float = key(1.0, "", "True over described speed, left.", above=0, most=10)
    motor_gain_right: float = key(1.0, "", "True over described speed, right.", above=0, most=10)
    gyro_bias: float = key(0.002, "rad/s", "What the gyro reads at rest.", least=-1, most=1)
    gyro_scale: float = key(0.0, "", "The true gyro.scale.", least=0.01, most=10)
    gyro_noise: float = key(0.003, "rad/s", "Standard deviation of a gyro sample.", least=0)
    lidar: str = key(
        "ideal",
        "",
        "An instantaneous lidar, or one like an RPLIDAR A1, LDS-02, Neato or URG-04LX.",
        choices=("ideal", "a1", "lds02", "neato", "urg"),
    )
    range_noise: float = key(
        0.01, "m", "Standard deviation of a ranger or an ideal lidar.", least=0
    )
    lidar_range: float = key(12.0, "m", "Reach of the ideal lidar.", above=0.1, most=200)
    bumper: bool = key(False, "", "The robot has a bumper all round, which publishes on bumper.")
    run_seconds: float = key(3600.0, "s", "Of driving on a full battery.", above=0)
    charge_seconds: float = key(60.0, "s", "From empty to full, on a charger.", above=0)
    charge: float = key(1.0, "", "The battery's charge at the start.", least=0, most=1)
    motor_model: str = key(
        "lag",
        "",
        "A first-order lag; a DC motor, fed duty times its voltage; or one under speed control.",
        choices=("lag", "dc", "cascade"),
    )
    mass: float = key(0.0, "kg", "Of the vehicle, which loads a DC motor.", least=0, most=1e4)
    dc: Datasheet = field(default_factory=Datasheet)
    cascade: CascadeSettings = field(default_factory=CascadeSettings)

    def __post_init__(self) -> None:
        self.cascade.check("plant.cascade.")
        if self.motor_model != "lag":
            self.dc.check("plant.dc.")
