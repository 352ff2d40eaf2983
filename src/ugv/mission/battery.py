"""The battery monitor: how much charge is left, how fast it goes, and whether it is charging."""

import math
from collections import deque
from statistics import median

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import STOP, Twist, clamp
from ugv.core.ports import Part
from ugv.core.samples import BatterySample
from ugv.core.status import BATTERY, CHARGING, Values
from ugv.core.timing import Watchdog

BATTERY_TIMEOUT = 5.0  # s
CHARGING_CURRENT = 0.1  # A
SAMPLES = 5  # in the median, which hides the dip when the motors start
VOLTAGE_CURVE = 1.5  # the charge is the share of the range of voltage to this power, or more
USUAL_DRAIN = 1 / 3600  # of a full charge each second, until it has been measured
DRAIN_WEIGHT = 10.0  # s of driving that the usual drain counts as

# With neither a current nor a status, a charger shows as a rise in the voltage at rest.
SETTLING = 2.0  # s after driving, in which the voltage recovers by itself
CHARGING_RISE = 0.08  # share of the range of voltage


class Battery:
    """Listens to `battery_state` through `part`, if the robot has that sensor."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self._settings = robot.battery
        self.is_fitted = robot.sensors.battery
        self.heard = Watchdog(BATTERY_TIMEOUT)
        self._driven = Watchdog(SETTLING)
        self._charges: deque[float] = deque(maxlen=SAMPLES)
        self._is_charging = False
        self._turning_point = math.inf  # V at rest: the lowest, or while it charges the highest
        self._used = USUAL_DRAIN * DRAIN_WEIGHT
        self._driving_time = DRAIN_WEIGHT
        if self.is_fitted:
            part.listen(topics.BATTERY, self.on_sample)
            part.listen(topics.SAFE_CMD_VEL, self.on_command)

    @property
    def charge(self) -> float:
        """The share of a full charge that is left; NaN if that is not known."""
        return median(self._charges) if self._charges else math.nan

    @property
    def drain(self) -> float:
        """The share of a full charge that a second of driving takes."""
        return max(self._used, 0.0) / self._driving_time

    def is_charging(self, now: float) -> bool:
        return self._is_charging and self.heard.fresh(now)

    def is_resting(self, now: float) -> bool:
        return not self._driven.fresh(now)

    def figures(self, now: float) -> Values:
        """The values to show in a status."""
        if not self.heard.fresh(now):
            return ()
        share = ((BATTERY, 100 * self.charge),) if self._charges else ()
        return (*share, (CHARGING, "yes" if self.is_charging(now) else "no"))

    def on_command(self, now: float, twist: Twist) -> None:
        if twist != STOP:
            self._driven.feed(now)

    def on_sample(self, now: float, sample: BatterySample) -> None:
        before = self.charge
        if math.isfinite(charge := self._charge_of(sample)):
            self._charges.append(charge)
        is_draining = not (self._is_charging or self.is_resting(now))
        if is_draining and self.heard.fresh(now) and math.isfinite(before):
            self._used += before - self.charge
            self._driving_time += now - self.heard.fed_at
        self.heard.feed(now)
        if sample.is_charging is not None:
            self._is_charging = sample.is_charging
        elif math.isfinite(sample.current):
            self._is_charging = sample.current > CHARGING_CURRENT
        else:
            self._follow_voltage(now, sample.voltage)

    def _charge_of(self, sample: BatterySample) -> float:
        empty, full = self._settings.empty_voltage, self._settings.full_voltage
        if not (full and sample.voltage > 0):  # the owner's voltages win over the base's guess
            return sample.share
        return float(clamp(max(sample.voltage - empty, 0) / (full - empty), 1.0) ** VOLTAGE_CURVE)

    def _follow_voltage(self, now: float, volts: float) -> None:
        rise = CHARGING_RISE * (self._settings.full_voltage - self._settings.empty_voltage)
        if not (rise and self.is_resting(now)):
            self._is_charging = False
        elif self._is_charging:
            self._turning_point = max(self._turning_point, volts)
            self._is_charging = volts > self._turning_point - rise / 2
        else:
            self._turning_point = min(self._turning_point, volts)
            self._is_charging = volts > self._turning_point + rise
