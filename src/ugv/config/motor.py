"""The `motor` section of a robot file."""

import math
from dataclasses import dataclass, field

from ugv.config.schema import key
from ugv.core.errors import InputError

TABLE_NOISE = 0.08  # of top speed, by which a measured speed may fall as duty rises


@dataclass(frozen=True, kw_only=True)
class DutyTable:
    """A motor's measured steady speed at each of several duties."""

    duty: tuple[float, ...] = key((), "", "Signed duties, as measured.", least=-1, most=1)
    speed: tuple[float, ...] = key((), "rad/s", "The wheel's steady speed at each duty.")
    file: str = key("", "", "Instead, a CSV of duty,speed, relative to the robot file.")

    def ways_turned(self) -> set[int]:
        """The directions, 1 forwards and -1 backwards, in which the wheel followed its duty."""
        rows = zip(self.duty, self.speed, strict=True)
        return {1 if duty > 0 else -1 for duty, speed in rows if duty * speed > 0}

    def check(self, name: str) -> None:
        if self.file:
            raise InputError(f"{name}.file is read only through a launch file or the ugv command")
        if len(self.duty) != len(self.speed) or not any(self.speed):
            raise InputError(f"{name} needs one speed for each duty, and not all of them zero")
        noise = TABLE_NOISE * max(map(abs, self.speed))
        highest = -math.inf
        for duty, speed in sorted([(0.0, 0.0), *zip(self.duty, self.speed, strict=True)]):
            if speed < highest - noise:
                raise InputError(
                    f"{name}.speed falls from {highest:g} to {speed:g} at duty {duty:g};"
                    " it must rise with duty, so measure it again"
                )
            highest = max(highest, speed)
        if not self.ways_turned():
            raise InputError(f"{name} has no row in which the wheel turns the way of its duty")


@dataclass(frozen=True, kw_only=True)
class Motor:
    """The model of how wheel speed responds to duty."""

    max_speed: float = key(
        0.0, "rad/s", "Wheel speed at full duty. Optional on a velocity base.", above=0, most=1e4
    )
    deadband: float = key(0.0, "", "Duty below which a wheel stays still.", least=0, most=0.9)
    time_constant: float = key(0.1, "s", "Lag of wheel speed behind its command.", least=0, most=10)
    delay: float = key(0.03, "s", "From sending a command to its first effect.", least=0, most=1)
    turn_load: float = key(0.0, "s/rad", "Duty that scrub costs, per yaw rate.", least=0, most=5)
    turn_friction: float = key(0.0, "", "Duty lost to scrub once the tyres slide.", least=0, most=1)
    turn_onset: float = key(0.3, "rad/s", "Yaw rate where sliding begins.", least=0.05, most=10)
    tables: dict[str, DutyTable] = field(default_factory=dict)

    def table(self, wheel: str) -> DutyTable | None:
        """The wheel's own duty table, or else the table of its side."""
        return self.tables.get(wheel) or self.tables.get(wheel.rpartition("_")[2])
