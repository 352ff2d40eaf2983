"""Robots, scenarios and readings for tests."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from ugv import schema
from ugv.arena import Arena
from ugv.files.robots import from_parameters
from ugv.options import Options
from ugv.scenario import Scenario
from ugv.signals import Scan
from ugv.sim.lockstep import Lockstep

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared is not beside the checkout"
)

# Round figures: full duty is 1 m/s, and the effective track is 0.4 m.
KEYS = {
    "base.type": "skid_steer",
    "base.wheel_radius": 0.05,
    "base.track": 0.25,
    "base.track_factor": 1.6,
    "base.length": 0.4,
    "base.width": 0.3,
    "motor.max_speed": 20.0,
}
LIDAR = {"sensors.lidar": True}
GYRO = {"sensors.imu": True}


def robot(keys=None):
    return from_parameters(KEYS | (keys or {}))[0]


def robot_yaml(keys=None):
    return yaml.safe_dump({"/**": {"ros__parameters": KEYS | (keys or {})}})


def room(*corners):
    return Arena(np.array(list(zip(corners, [*corners[1:], corners[0]], strict=True)), complex))


def box(half=2.0):
    return room(*(half * corner for corner in (-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j)))


def scenario(keys=None, arena=None, path=None, script=None, **options):
    if path is not None:
        path, options = np.array(path, complex), {"mode": "follow", **options}
    described, departures = from_parameters(KEYS | (keys or {}))
    return Scenario(
        schema.build(Options, options), described, departures, arena or Arena(), path, script
    )


def lockstep(*arguments, **options):
    return Lockstep(scenario(*arguments, **options))


def drive(run, twist, seconds):
    """Keep commanding `twist`, as a teleop node would; None is silence."""
    for _ in range(round(seconds / 0.02)):
        run.stack.on_command(run.plant.time, twist)
        run.step()
    return run.plant


def trail(run):
    trace = run.trace
    return trace["x"] + 1j * trace["y"]


def scan_of(ranges, angle_min=-math.pi, stamp=0.0, range_min=0.1, span=math.tau):
    return Scan(stamp, angle_min, span / len(ranges), range_min, 12.0, np.array(ranges, float))


def wall_ahead(distance, beams=360, angle_min=-math.pi, stamp=0.0):
    """A scan of an endless wall across the lidar's x axis."""
    cosines = np.cos(angle_min + np.arange(beams) * math.tau / beams)
    ranges = np.where(cosines > 0.2, distance / np.maximum(cosines, 0.2), np.inf)
    return scan_of(ranges, angle_min, stamp)
