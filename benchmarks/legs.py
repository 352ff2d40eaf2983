"""Driving at a thin leg at 0.5 m/s, under each of the plant's real lidars, 30 times."""

import sys

import numpy as np

from benchmarks.common import ROOT, in_parallel, table

sys.path.append(str(ROOT / "test"))
from support import box, drive, lockstep, real_lidar, with_posts

from ugv.core.geometry import Twist
from ugv.sim.lidars import MODELS

WIDTHS = (0.02, 0.03)  # m
TRIES = 30
AHEAD = 2.5  # m
ASIDE = 0.14  # m at most, which is within the robot's width


def touches(lidar: str, width: float, seed: int) -> bool:
    leg = complex(AHEAD, np.random.default_rng(seed).uniform(-ASIDE, ASIDE))
    run = lockstep(real_lidar(lidar), with_posts(box(4.0), leg, width=width), seed=seed)
    plant = drive(run, Twist(0.5), 10)
    assert plant.distance > 2
    return plant.body.touches > 0


def count(lidar: str, width: float) -> int:
    return sum(in_parallel(touches, [(lidar, width, seed) for seed in range(TRIES)]))


if __name__ == "__main__":
    header = ("Lidar", *(f"Touches of a {1e3 * width:.0f} mm leg" for width in WIDTHS))
    table(header, [(lidar, *(count(lidar, width) for width in WIDTHS)) for lidar in MODELS])
