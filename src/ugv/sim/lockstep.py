"""Steps the stack and the plant together, as fast as they will go."""

import math
from array import array
from collections.abc import Callable

import numpy as np

from ugv.geometry import Floats
from ugv.scenario import Scenario
from ugv.signals import Outcome
from ugv.sim.plant import PERIOD, Plant, Readings
from ugv.sim.stack import Stack

ENDLESS_RUN = 120.0  # s
SETTLING = 1.0  # s that the robot gets to come to rest once its job has ended


class Lockstep:
    """The same scenario and seed always give the same run."""

    def __init__(self, scenario: Scenario, plant: Plant | None = None) -> None:
        self.scenario, self.plant, self.stack = scenario, plant or Plant(scenario), Stack(scenario)
        wheels = scenario.robot.base.wheels
        self._columns = ["t", *wheels, "gyro_z", *(f"duty_{wheel}" for wheel in wheels)]
        self._columns += ["x", "y", "yaw", "odom_x", "odom_y", "odom_yaw", *self.plant.currents]
        self._columns += ["map_x", "map_y", "speed", "yaw_rate", "cmd_speed", "cmd_yaw_rate"]
        self._rows = array("d")
        self.plant.start_script()
        self._answer(self.plant.read_at_rest())

    @property
    def planned_duration(self) -> float:
        """Infinite for a job that ends by itself."""
        scenario = self.scenario
        if scenario.options.duration:
            return scenario.options.duration
        if scenario.script is not None:
            return float(scenario.script.times[-1]) or ENDLESS_RUN
        return math.inf if self._has_end else ENDLESS_RUN

    @property
    def outcome(self) -> Outcome:
        if touches := self.plant.body.touches:
            return Outcome(False, f"touched a wall {touches} time{'s' * (touches > 1)}")
        if self.stack.outcome:
            return self.stack.outcome
        if self._has_end:
            return Outcome(False, f"not finished after {self.plant.time:.1f} s")
        return Outcome(True, f"ran for {self.plant.time:.1f} s")

    @property
    def trace(self) -> dict[str, Floats]:
        """Every step so far, by column."""
        table = np.array(self._rows).reshape(-1, len(self._columns))
        return dict(zip(self._columns, table.T, strict=True))

    def step(self) -> None:
        self._answer(self.plant.step())

    def run(self, on_progress: Callable[[float], None] | None = None) -> "Lockstep":
        """Run to the end, calling `on_progress` with the time every simulated second."""
        end, reported = self.planned_duration, 0.0
        while self.plant.time < end - PERIOD / 2:
            self.step()
            if self.stack.outcome:
                end = min(end, self.plant.time + SETTLING)
            if on_progress and self.plant.time >= reported + 1:
                on_progress(reported := self.plant.time)
        return self

    @property
    def _has_end(self) -> bool:
        return self.scenario.mode not in ("manual", "explore")

    def _answer(self, readings: Readings) -> None:
        plant, stack = self.plant, self.stack
        if (duty := stack.step(plant.time, readings, plant.truth)) is not None:
            plant.on_duty(duty)
            plant.steering = stack.powertrain.steering
        odom = stack.odometry.state.pose
        estimate = stack.localiser.map_to_odom.to_world(odom.point)
        gyro = math.nan if readings.gyro is None else readings.gyro
        self._rows.extend(
            (plant.time, *(readings.wheels.velocity or ()), gyro, *plant.duty, *plant.body.pose)
        )
        self._rows.extend(
            (
                *odom,
                *plant.currents.values(),
                estimate.real,
                estimate.imag,
                plant.twist.vx,
                plant.twist.wz,
            )
        )
        self._rows.extend((stack.command.vx, stack.command.wz))
