"""The plant's gyro, lidar and rangers."""

import math

import numpy as np

from ugv.arena import Arena
from ugv.departures import Departures
from ugv.geometry import Points, Pose
from ugv.lidar import beam_directions
from ugv.robot import Robot
from ugv.signals import Scan
from ugv.sim.rays import cast, cast_round

BEAMS = 360
LIDAR_MIN_RANGE = 0.1  # m
CONE_RAYS = 9


class Sensors:
    def __init__(self, robot: Robot, arena: Arena, departures: Departures, seed: int) -> None:
        self._robot, self._arena, self._departures = robot, arena, departures
        self._random = np.random.default_rng(seed)
        self._centre: complex | None = None
        self._walls = arena.walls

    def _in_range(self, pose: Pose) -> Points:
        """The walls that any sensor could see, looked up again every metre."""
        if self._centre is None or abs(pose.point - self._centre) > 1.0:
            reaches = [ranger.max_range for ranger in self._robot.sensors.rangers.values()]
            reach = (
                max([self._departures.lidar_range, *reaches]) + self._robot.base.footprint.radius
            )
            self._centre, self._walls = pose.point, self._arena.near(pose.point, reach + 1.5).walls
        return self._walls

    def gyro(self, yaw_rate: float) -> float:
        flaws = self._departures
        described = self._robot.gyro
        scale = (flaws.gyro_scale or described.scale) * (-1 if described.upside_down else 1)
        return yaw_rate / scale + self._random.normal(flaws.gyro_bias, flaws.gyro_noise)

    def scan(self, stamp: float, pose: Pose) -> Scan:
        mount, flaws = self._robot.lidar, self._departures
        walls = pose.compose(mount.pose).to_local(self._in_range(pose))
        ranges = cast_round(walls.conj() if mount.upside_down else walls, BEAMS)
        ranges += self._random.normal(0.0, flaws.range_noise, BEAMS)
        ranges[ranges > flaws.lidar_range] = np.inf
        ranges[ranges < LIDAR_MIN_RANGE] = -np.inf
        return Scan(stamp, -math.pi, math.tau / BEAMS, LIDAR_MIN_RANGE, flaws.lidar_range, ranges)

    def range(self, name: str, pose: Pose) -> float:
        """The nearest wall anywhere in a ranger's cone, with the infinities of REP-117."""
        if not len(self._in_range(pose)):
            return math.inf
        ranger = self._robot.sensors.rangers[name]
        walls, cone = pose.compose(ranger.pose).to_local(self._in_range(pose)), ranger.field_of_view
        rays = cast(walls, beam_directions(-cone / 2, cone / (CONE_RAYS - 1), CONE_RAYS))
        tips = np.abs(walls[np.abs(np.angle(walls)) <= cone / 2])  # these can slip between rays
        distance = float(min(rays.min(), tips.min(initial=np.inf)))
        distance += self._random.normal(0.0, self._departures.range_noise)
        if distance < ranger.min_range:
            return -math.inf
        return distance if distance < ranger.max_range else math.inf
