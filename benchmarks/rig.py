"""The MuJoCo rig of ../shared: live over DDS, or stepped in place of the plant."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.common import SHARED, require_shared
from ugv.files.calibrated import finish_calibration
from ugv.files.scenarios import load_scenario
from ugv.geometry import Pose, Twist
from ugv.scenario import Scenario
from ugv.signals import Scan, State, Wheels, WheelSample
from ugv.sim.lockstep import Lockstep
from ugv.sim.plant import PERIOD, Readings

require_shared()
RIG = SHARED / "rig"
sys.path.append(str(RIG))
import physics
import scoring

UNCALIBRATED = RIG / "rover.yaml"
ROVERS: dict[str, dict[str, float]] = {
    "default": {},
    "heavy, slippery, late": {"friction": 0.4, "mass": 8, "delay": 0.04},
    "light, grippy": {"friction": 1.0, "mass": 3, "tyre_stiffness": 20, "mass_offset": -0.02},
    "balanced": {"mass_offset": -0.006, "tyre_stiffness": 25, "friction": 0.9},
    "soft tyres, weak, slow link": {"tyre_stiffness": 6, "stall_torque": 1.8, "delay": 0.06},
}


def course(name: str) -> Path:
    return next((RIG / "courses").glob(f"{name}.*"))


def live(robot: Path, *arguments: str, rover: dict | None = None, **flags: object) -> dict:
    """The rig's own score of the real node graph. `flags` are those of rig.py."""
    command = [sys.executable, str(RIG / "rig.py"), "--rover", json.dumps(rover or {})]
    command += [f"--{name}={value}" for name, value in flags.items()]
    command += ["--", sys.executable, "-m", "ugv", "launch", "robot", "driver:=none"]
    command += [f"robot:={robot}", "rviz:=false", *arguments]
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    if result.returncode or "Traceback" in result.stderr:
        raise RuntimeError(result.stderr)
    return json.loads(result.stdout) | {"log": result.stderr}


class RigPlant:
    """The rig's physics behind the plant's interface, to try many rovers quickly."""

    def __init__(self, scenario: Scenario, rover: dict, gyro: bool = True) -> None:
        self.walls = scenario.arena.walls.view(float).reshape(-1, 4)
        seed = scenario.options.seed
        self.world = physics.World(physics.Rover(**rover), self.walls, scenario.start, seed)
        self.world.advance(0.0, 0.0, 0.5)
        self.body = SimpleNamespace(pose=Pose(*self.world.pose()), touches=0)
        self.time, self.distance, self.twist, self.duty = 0.0, 0.0, Twist(), (0.0, 0.0)
        self._angles, self._gyro = self._encoders(), gyro
        self.currents: dict[str, float] = {}

    @property
    def truth(self) -> State:
        return State(self.time, self.body.pose, self.twist)

    def start_script(self) -> None:
        """The rig has no script."""

    def on_duty(self, duty: Wheels) -> None:
        self.duty = duty

    def step(self) -> Readings:
        self.world.advance(*self.duty, PERIOD)
        before, (x, y, yaw) = self.body.pose, self.world.pose()
        self.body.pose = Pose(x, y, before.yaw + math.remainder(yaw - before.yaw, math.tau))
        self.body.touches, self.twist = self.world.touches, Twist(*self.world.twist())
        self.distance += abs(self.body.pose.point - before.point)
        self.time += PERIOD
        return self.read_at_rest()

    def read_at_rest(self) -> Readings:
        before, self._angles = self._angles, self._encoders()
        speeds = ((self._angles - before) / PERIOD).tolist()
        wheels = WheelSample(self.time, tuple(self._angles.tolist()), tuple(speeds))
        scan = None
        if round(self.time / PERIOD) % 5 == 0:
            scan = Scan(self.time, -math.pi, math.tau / 360, 0.1, 12.0, self.world.scan())
        return Readings(wheels, self.world.gyro() if self._gyro else None, scan, {})

    def _encoders(self) -> np.ndarray:
        return np.array(self.world.ticks()) * math.tau / self.world.rover.ticks_per_rev


def stepped(robot: Path, rover: dict, gyro: bool = True, **arguments: Any) -> Lockstep:
    scenario = load_scenario({"robot": robot, "start": "0,0,0", **arguments})
    return Lockstep(scenario, RigPlant(scenario, rover, gyro))


def calibrated(rover: dict, folder: Path) -> Path:
    """The robot file that mode calibrate writes for this rover in corners7."""
    out = folder / "calibrated.yaml"
    run = stepped(UNCALIBRATED, rover, mode="calibrate", out=out, arena=course("corners7")).run()
    outcome, _ = finish_calibration(
        run.stack.behaviour.recorder, run.scenario.robot, UNCALIBRATED, out
    )
    assert outcome.success, outcome.message
    return out


def score(run: Lockstep) -> dict[str, float]:
    """A stepped run, by the rig's own scoring."""
    trace, scenario = run.trace, run.scenario
    poses = np.column_stack([trace[name] for name in ("x", "y", "yaw")])
    odom = np.column_stack([trace[f"odom_{name}"] for name in ("x", "y", "yaw")])
    moving = trace["t"][np.maximum(abs(trace["left"]), abs(trace["right"])) > 0.3]
    result = {"seconds": moving[-1] - moving[0], "distance": scoring.distance(poses)}
    result |= {"touches": run.plant.body.touches} | scoring.drift(poses, odom)
    if scenario.path is not None:
        result |= scoring.tracking(poses, np.column_stack([scenario.path.real, scenario.path.imag]))
    if len(walls := scenario.arena.walls.view(float).reshape(-1, 4)):
        result |= scoring.coverage(poses, walls, *scenario.robot.base.footprint)
        result["clearance"] = scoring.clearance(poses, walls, *scenario.robot.base.footprint)
    return result
