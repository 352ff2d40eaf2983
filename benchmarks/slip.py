"""The rover preset driving straight with 20 % slip on the left only."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.common import table
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import STOP, Twist
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario

HALL = np.array([-2 - 2j, 7 - 2j, 7 + 2j, -2 + 2j])


def drive(speed: float, gyro: bool, seed: int) -> tuple[float, float]:
    """The worst heading over 5 m in degrees, and the error in a slip 2 s after setting off."""
    scenario = load_scenario({"mode": "manual", "slip": "0.2,0", "seed": seed})
    robot = replace(scenario.robot, sensors=replace(scenario.robot.sensors, imu=gyro))
    run = Lockstep(replace(scenario, robot=robot, arena=Arena(np.c_[HALL, np.roll(HALL, 1)])))
    error = math.nan
    while run.plant.distance < 5 and run.plant.time < 40:
        run.bus.publish(topics.CMD_VEL, Twist(speed) if run.plant.time > 1 else STOP)
        run.step()
        slip = run.parts["odometry"].estimator.slip
        if math.isnan(error) and run.plant.time >= 3 and slip:
            error = max(abs(slip.left - 0.2), abs(slip.right))
    return math.degrees(np.abs(run.trace["yaw"]).max()), error


if __name__ == "__main__":
    rows = []
    for speed in (0.2, 0.5):
        heading, error = np.max([drive(speed, True, seed) for seed in range(10)], axis=0)
        rows.append(
            (f"{speed} m/s", f"{drive(speed, False, 0)[0]:.0f}°", f"{heading:.2f}°", f"{error:.3f}")
        )
    table(("Speed", "Heading, wheel loops alone", "Heading, ugv", "Slip error after 2 s"), rows)
