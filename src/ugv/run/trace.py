"""The trace of a lockstep run: a row for each step, of the true and the estimated state."""

import math
from array import array

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Floats, Points, Twist
from ugv.core.localization import LocalizationState
from ugv.core.obstacles import NO_OBSTACLES, Obstacles
from ugv.core.ports import Part
from ugv.sim.plant import Plant, Readings
from ugv.slam.localizer import Localizer, correction_source

PLOT_ONLY = (
    "map_x",
    "map_y",
    "map_yaw",
    "speed",
    "yaw_rate",
    "cmd_speed",
    "cmd_yaw_rate",
    "carried",
    "tool",
)
SCENE_PERIOD = 0.5  # s between records of where people and doors are
NOWHERE = (math.nan,) * 3


class Trace(Part):
    """A part that records the plant's state beside the stack's estimates and commands."""

    def __init__(self, scenario: Scenario, plant: Plant) -> None:
        super().__init__()
        self._plant = plant
        self._localizer = Localizer(self, scenario.hint or ORIGIN, correction_source(scenario))
        self._command = STOP  # the last one that the guard let through
        self._tool_runs = False
        self._last_gyro: float | None = None
        self.scenes: list[tuple[float, Points]] = []  # when, and where people and doors were
        self.obstacles = NO_OBSTACLES  # the latest
        self._rows = array("d")
        wheels = scenario.robot.base.wheels
        self._names = [
            *("t", *wheels, "gyro_z"),
            *(f"duty_{wheel}" for wheel in wheels),
            *("x", "y", "yaw"),
            *("odom_x", "odom_y", "odom_yaw"),
            *plant.currents,
            *PLOT_ONLY,
        ]
        self.listen(topics.SAFE_CMD_VEL, self.on_command)
        self.listen(topics.OBSTACLES, self.on_obstacles)
        self.listen(topics.TOOL, self.on_tool)

    def on_tool(self, now: float, runs: bool) -> None:
        self._tool_runs = runs

    def on_command(self, now: float, twist: Twist) -> None:
        self._command = twist

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self.obstacles = obstacles

    def add_row(self, readings: Readings) -> None:
        plant = self._plant
        # A log holds the mean rate over each step, whereas a gyro reads the instantaneous rate.
        reading = math.nan if readings.gyro is None else readings.gyro
        gyro = reading if self._last_gyro is None else (self._last_gyro + reading) / 2
        self._last_gyro = reading
        row = (
            *(plant.time, *(readings.wheels.velocity or ()), gyro),
            *plant.duty,
            *plant.body.pose,
            *self._localizer.history.latest,
            *plant.currents.values(),
            *(self._localizer.pose if self._is_located else NOWHERE),
            *(plant.twist.vx, plant.twist.wz),
            *(self._command.vx, self._command.wz),
            plant.room_state.lift is not None,
            self._tool_runs,
        )
        if not self.scenes or plant.time >= self.scenes[-1][0] + SCENE_PERIOD:
            self.scenes.append((plant.time, plant.room_state.walls))
        self._rows.extend(row)

    @property
    def _is_located(self) -> bool:
        return self._localizer.localization_state is LocalizationState.KNOWN

    def columns(self) -> dict[str, Floats]:
        table = np.array(self._rows).reshape(-1, len(self._names))
        return dict(zip(self._names, table.T, strict=True))
