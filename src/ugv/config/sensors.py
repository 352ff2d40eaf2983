"""The `sensors`, `lidar` and `battery` sections of a robot file."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from ugv.config.schema import check_topic, key
from ugv.core.errors import InputError
from ugv.core.geometry import Pose

SWEEPS = {"forward": 1.0, "reversed": -1.0, "instant": 0.0}  # how time runs along the beams


@dataclass(frozen=True, kw_only=True)
class Mount:
    """A sensor's planar pose on the robot."""

    x: float = key(0.0, "m", "Ahead of base_link.", least=-10, most=10)
    y: float = key(0.0, "m", "To the left of base_link.", least=-10, most=10)
    yaw: float = key(0.0, "rad", "The direction in which the sensor faces.")

    @cached_property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw)


@dataclass(frozen=True, kw_only=True)
class Lidar(Mount):
    """The lidar's mount and timing."""

    x_uncertainty: float = key(
        0.0,
        "m",
        "How far x may be out. The guard adds it to both ends of the footprint.",
        least=0,
        most=2,
    )
    upside_down: bool = key(False, "", "Mounted upside down, so that it sweeps clockwise.")
    sweep: str = key(
        "",
        "",
        "The order in which the beams are measured. Calibration finds it; unset, it is learnt.",
        choices=tuple(SWEEPS),
    )
    stamp_lag: float | None = key(
        None,
        "s",
        "How long after its middle beam a scan is stamped. Calibration finds it; unset, it is"
        " learnt.",
    )


@dataclass(frozen=True, kw_only=True)
class Ranger(Mount):
    """An ultrasonic or infrared range sensor."""

    type: str = key("ultrasonic", "", "The kind of ranger.", choices=("ultrasonic", "infrared"))
    min_range: float = key(0.03, "m", "Nearest reading.", least=0)
    max_range: float = key(4.0, "m", "Farthest reading.", above=0)
    field_of_view: float = key(0.5, "rad", "Full width of its cone.", least=0, most=math.pi)


@dataclass(frozen=True, kw_only=True)
class BatterySettings:
    """The battery's range of voltage, for a base that reports no percentage."""

    empty_voltage: float = key(0.0, "V", "When it must be charged at once.", above=0, most=1e3)
    full_voltage: float = key(0.0, "V", "When it is full.", above=0, most=1e3)

    def __post_init__(self) -> None:
        if (
            self.empty_voltage or self.full_voltage
        ) and not 0 < self.empty_voltage < self.full_voltage:
            raise InputError("battery.full_voltage must be above battery.empty_voltage; give both")


@dataclass(frozen=True, kw_only=True)
class Sensors:
    """Which sensors the robot has, and their topics."""

    encoders: bool = key(True, "", "Off, the wheels run open loop and odometry goes by the model.")
    imu: bool | None = key(
        None, "", "A gyro publishes on imu/data. Unset, only a recording's gyro is used."
    )
    lidar: bool = key(False, "", "A lidar publishes on scan. The robot stops when it goes quiet.")
    cliff: bool = key(
        False,
        "",
        "Cliff sensors at the footprint's edge publish on cliff. The robot then keeps to a speed"
        " from which it stops before a wheel is over, and stops when they go quiet.",
    )
    battery: bool = key(
        False,
        "",
        "The base or its driver publishes on battery_state, so the robot can use a charger.",
    )
    scan_topic: str = key("scan", "", "The name of the lidar's topic.")
    imu_topic: str = key("imu/data", "", "The name of the gyro's topic.")
    rangers: dict[str, Ranger] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_topic("sensors.scan_topic", self.scan_topic)
        check_topic("sensors.imu_topic", self.imu_topic)
