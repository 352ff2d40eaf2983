"""The plant's battery, and the chargers that fill it."""

import math

import numpy as np

from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.core.geometry import Pose
from ugv.core.samples import BatterySample

CONTACTS = (0.015, 0.02, math.radians(5))  # m along, m across and rad, within which they meet
GENTLE_CONTACT = 0.15  # m/s below which meeting a charger near its contacts is no touch
NEAR_CONTACTS = 3  # times CONTACTS
STANDBY_DRAIN = 0.1  # of the drain while driving
AMPERES = {True: 2.0, False: -1.0}  # by whether it is charging
DEFAULT_VOLTS = (10.3, 12.6)
# A lithium cell's voltage, as a share of the way from empty to full, at each state of charge.
DISCHARGE_CURVE = ([0.0, 0.04, 0.1, 0.5, 0.9, 1.0], [-0.4, 0.0, 0.25, 0.55, 0.87, 1.0])


class SimulatedBattery:
    """Drains at a steady rate, and fills while the robot's nose is on a charger's contacts."""

    def __init__(self, robot: Robot, settings: PlantSettings, docks: tuple[Pose, ...]) -> None:
        self._settings = settings
        self._docks = docks
        self._nose = Pose(float(robot.footprint.corners.real.max()))
        battery = robot.battery
        self._volts = (
            (battery.empty_voltage, battery.full_voltage) if battery.full_voltage else None
        )
        self.charge = self.least_charge = settings.charge
        self.is_charging = False

    @property
    def sample(self) -> BatterySample:
        """The voltage and the current; and the charge, if the robot file gives no voltages."""
        empty, full = self._volts or DEFAULT_VOLTS
        volts = empty + (full - empty) * float(np.interp(self.charge, *DISCHARGE_CURVE))
        return BatterySample(
            volts, AMPERES[self.is_charging], math.nan if self._volts else self.charge
        )

    def advance(self, dt: float, pose: Pose, *, is_driven: bool) -> None:
        self.is_charging = self._is_at_contacts(pose, 1)
        drain = (1.0 if is_driven else STANDBY_DRAIN) / self._settings.run_seconds
        rate = 1 / self._settings.charge_seconds if self.is_charging else -drain
        self.charge = min(max(self.charge + rate * dt, 0.0), 1.0)
        self.least_charge = min(self.least_charge, self.charge)

    def may_meet(self, pose: Pose, speed: float) -> bool:
        return speed < GENTLE_CONTACT and self._is_at_contacts(pose, NEAR_CONTACTS)

    def _is_at_contacts(self, pose: Pose, slack: float) -> bool:
        gaps = (dock.relative(pose.compose(self._nose)) for dock in self._docks)
        return any((np.abs(gap) < slack * np.array(CONTACTS)).all() for gap in gaps)
