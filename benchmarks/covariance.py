"""How often the true position lies inside odometry's 95 % ellipse, over 100 seeds.

Each seed drives its own random course on open ground. In simulation it also draws its own plant.
The covariance was scaled on seeds below 100 and on the default rover, so neither is used here.
"""

import tempfile
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.common import in_parallel, table
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario

CHI_SQUARE_95 = 5.991  # with two degrees of freedom
SEEDS = range(1000, 1100)


def distance(robot: str, rover: str | None, gyro: bool, seed: int) -> float:
    """The squared Mahalanobis distance of the truth at the end of the course."""
    random = np.random.default_rng(seed)
    legs = random.integers(2, 7)
    steps = random.uniform(0.7, 3, legs) * np.exp(1j * np.cumsum(random.uniform(-2, 2, legs)))
    scenario = load_scenario({"robot": robot, "path": "octagon", "pose": "truth", "seed": seed})
    robot, flaws = scenario.robot, scenario.plant
    size = random.normal(1, 0.01)  # what a tape measure and a datasheet leave open
    flaws = replace(
        flaws,
        radius_factor_left=size * random.normal(1, 0.004),
        radius_factor_right=size * random.normal(1, 0.004),
        track_factor=robot.base.assumed_track_factor * random.normal(1, 0.07),
        icr_offset=random.normal(0, 0.005),
        cornering=random.uniform(0, 0.03),
        gyro_bias=random.normal(0, 0.01),
        gyro_scale=random.normal(1, 0.003),
    )
    robot = replace(robot, sensors=replace(robot.sensors, imu=gyro))
    scenario = replace(scenario, robot=robot, plant=flaws, path=np.r_[0, np.cumsum(steps)])
    plant = rig.RigPlant(scenario, rig.ROVERS[rover], gyro, rig.lidar_model()) if rover else None
    run = Lockstep(scenario, plant).run()
    odometry = run.parts["odometry"].estimator
    error = np.subtract(run.plant.body.pose[:2], odometry.state.pose[:2])
    return float(error @ np.linalg.solve(np.array(odometry.covariance.matrix)[:2, :2], error))


def inside(robots: list[tuple[str, str | None]], gyro: bool) -> str:
    """The robots take the seeds by turns."""
    cases = [(*robot, gyro, seed) for robot, seed in zip(cycle(robots), SEEDS)]
    return f"{100 * np.mean(np.array(in_parallel(distance, cases)) < CHI_SQUARE_95):.0f} %"


def calibrated(folder: Path, rover: str) -> tuple[str, str]:
    (folder / rover).mkdir()
    return str(rig.calibrated(rig.ROVERS[rover], folder / rover)), rover


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        others = [(Path(folder), rover) for rover in rig.ROVERS if rover != "default"]
        fleets = {
            "plant, uncalibrated": [("rover", None)],
            "rig, calibrated": in_parallel(calibrated, others),
        }
        rows = [(name, inside(fleet, True), inside(fleet, False)) for name, fleet in fleets.items()]
    table(("Robot", "Inside, with a gyro", "Inside, without"), rows)
