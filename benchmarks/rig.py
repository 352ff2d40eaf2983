"""The MuJoCo rig of ../shared: live over DDS, or stepped in place of the plant."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.common import SHARED, require_shared
from ugv.config.room import segments
from ugv.config.scenario import Scenario
from ugv.core.geometry import Pose, Twist
from ugv.core.samples import BatterySample, Scan, State, Wheels, WheelSample
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.sim.plant import PERIOD, Readings

require_shared()
RIG = SHARED / "rig"
sys.path.append(str(RIG))
import lidars
import physics
import scoring
from room import Room
from speed_loop import SpeedLoop as SpeedLoop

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


def room_file(name: str) -> Path:
    return next(RIG.glob(f"*/{name}.yaml"))


def room(name: str) -> Room:
    return Room.read(room_file(name))


def live(
    robot: Path, *arguments: str, rover: dict | None = None, driver: str = "none", **flags: object
) -> dict:
    """The rig's own score of the real node graph. `flags` are those of rig.py."""
    command = [sys.executable, str(RIG / "rig.py"), "--rover", json.dumps(rover or {})]
    command += [f"--{name}={value}" for name, value in flags.items()]
    command += ["--", sys.executable, "-m", "ugv", "launch", "robot", f"driver:={driver}"]
    command += [f"robot:={robot}", "rviz:=false", *arguments]
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    if result.returncode or "Traceback" in result.stderr:
        raise RuntimeError(result.stderr)
    return json.loads(result.stdout) | {"log": result.stderr}


class RigPlant:
    """The rig's physics behind the plant's interface, to try many rovers quickly."""

    def __init__(
        self,
        scenario: Scenario,
        rover: dict,
        gyro: bool,
        lidar: lidars.Lidar,
        room: Room | None = None,
    ) -> None:
        self.walls = scenario.arena.walls.view(float).reshape(-1, 4)
        seed = scenario.options.seed
        self.world = physics.World(physics.Rover(**rover), self.walls, scenario.start, seed, room)
        self.world.advance(0.0, 0.0, 0.5)
        self.body = SimpleNamespace(pose=Pose(*self.world.pose()), touches=0)
        self.time, self.distance, self.twist, self.duty = 0.0, 0.0, Twist(), (0.0, 0.0)
        self._angles, self._gyro = self._encoders(), gyro
        self._scanner = lidars.Scanner(lidar, self.world, seed)
        self._epoch = self.world.time
        self.on_floor, self.put_down = [True], []  # at each step; and the end of each lift
        self.room_state = SimpleNamespace(lift=None, walls=segments())
        self.currents: dict[str, float] = {}

    @property
    def truth(self) -> State:
        return State(self.time, self.body.pose, self.twist)

    @property
    def sees_no_floor(self) -> bool:
        return self.world.cliff

    @property
    def battery(self) -> SimpleNamespace:
        world = self.world
        sample = BatterySample(world.volts, 1.5 if world.charging else -1.0)
        return SimpleNamespace(
            sample=sample, is_charging=world.charging, least_charge=world.least_charge
        )

    def start_script(self) -> None:
        """The rig has no script."""

    def on_duty(self, duty: Wheels) -> None:
        self.duty = duty

    def step(self, dt: float = PERIOD) -> Readings:
        self.world.advance(*self.duty, PERIOD)
        before, (x, y, yaw) = self.body.pose, self.world.pose()
        self.body.pose = Pose(x, y, before.yaw + math.remainder(yaw - before.yaw, math.tau))
        self.body.touches, self.twist = self.world.touches, Twist(*self.world.twist())
        self.distance += abs(self.body.pose.point - before.point)
        self.time += PERIOD
        self.on_floor.append(not self.world.carried)
        self.room_state.lift = self.world.carried
        self.put_down += [self.time] * (self.on_floor[-2:] == [False, True])
        return self.read_at_rest()

    def read_at_rest(self) -> Readings:
        before, self._angles = self._angles, self._encoders()
        speeds = ((self._angles - before) / PERIOD).tolist()
        wheels = WheelSample(self.time, tuple(self._angles.tolist()), tuple(speeds))
        return Readings(wheels, self.world.gyro() if self._gyro else None, self._scan(), {})

    def _scan(self) -> Scan | None:
        lidar, sweep = self._scanner.lidar, self._scanner.poll()
        if sweep is None:
            return None
        angles, limits = (
            (lidar.angle_min, sweep.angle_increment),
            (lidar.range_min, lidar.range_max),
        )
        times = 1 / lidar.hz, sweep.time_increment
        return Scan(sweep.stamp - self._epoch, *angles, *limits, sweep.ranges, *times)

    def _encoders(self) -> np.ndarray:
        return np.array(self.world.ticks()) * math.tau / self.world.rover.ticks_per_rev


def lidar_model(name: str = "ideal", **fields: Any) -> lidars.Lidar:
    return replace(lidars.PRESETS[name], **fields)


def owner_file(lidar: str) -> Path:
    """The uncalibrated robot file of the rover with this lidar."""
    return UNCALIBRATED if lidar == "ideal" else RIG / "robots" / f"{lidar}.yaml"


def stepped(
    robot: Path,
    rover: dict,
    gyro: bool = True,
    lidar: lidars.Lidar | None = None,
    room: Room | None = None,
    **arguments: Any,
) -> Lockstep:
    scenario = load_scenario({"robot": robot, "start": "0,0,0", **arguments})
    return Lockstep(scenario, RigPlant(scenario, rover, gyro, lidar or lidar_model(), room))


def calibrated(rover: dict, folder: Path, lidar: str = "ideal", **fields: Any) -> Path:
    """The robot file that mode calibrate writes for this rover in corners7."""
    out = folder / "calibrated.yaml"
    arguments = {"mode": "calibrate", "out": out, "arena": course("corners7")}
    run = stepped(owner_file(lidar), rover, lidar=lidar_model(lidar, **fields), **arguments).run()
    assert run.outcome.success, run.outcome.message
    return out


def score(run: Lockstep) -> dict[str, float]:
    """A stepped run, by the rig's own scoring."""
    scenario = run.scenario
    trace = {name: column[run.plant.on_floor] for name, column in run.trace.items()}
    poses = np.column_stack([trace[name] for name in ("x", "y", "yaw")])
    odom = np.column_stack([trace[f"odom_{name}"] for name in ("x", "y", "yaw")])
    moving = trace["t"][np.maximum(abs(trace["left"]), abs(trace["right"])) > 0.3]
    result = {"seconds": moving[-1] - moving[0], "distance": scoring.distance(poses)}
    result |= {"touches": run.plant.body.touches} | scoring.drift(poses, odom)
    if scenario.path is not None:
        result |= scoring.tracking(poses, np.column_stack([scenario.path.real, scenario.path.imag]))
    if len(walls := scenario.arena.walls.view(float).reshape(-1, 4)):
        result |= scoring.coverage(
            poses, walls, scenario.robot.base.length, scenario.robot.base.width
        )
        result["clearance"] = scoring.clearance(
            poses, walls, scenario.robot.base.length, scenario.robot.base.width
        )
    return result
