"""The plant's gyro, lidar and rangers."""

import math

import numpy as np

from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.core.arena import Arena
from ugv.core.geometry import Points, Pose
from ugv.core.samples import Scan
from ugv.sensing.beams import beam_directions
from ugv.sim.lidars import MODELS, SpinningLidar
from ugv.sim.rays import add_glints, cast, cast_round
from ugv.sim.room_state import RoomState

BEAMS = 360  # in one turn of the ideal lidar
BEAM_ANGLES = np.linspace(-math.pi, math.pi, BEAMS, endpoint=False)
LIDAR_MIN_RANGE = 0.1  # m
CONE_RAYS = 9  # across a ranger's field of view
WALL_CACHE_TRAVEL = 1.0  # m of travel between look-ups of the walls in range
WALL_CACHE_MARGIN = 1.5  # m beyond the sensors' reach, which must cover that travel


class Sensors:
    """Simulates each sensor's reading from the robot's true pose, with noise and bias."""

    def __init__(
        self,
        robot: Robot,
        arena: Arena,
        room_state: RoomState,
        plant_settings: PlantSettings,
        seed: int,
    ) -> None:
        self._room_state = room_state
        self._glass = room_state.room.glass
        self._robot = robot
        self._arena = arena
        self._flaws = plant_settings
        self._random = np.random.default_rng(seed)
        self._centre: complex | None = None  # where the walls were last looked up
        self._walls = arena.walls
        model = MODELS.get(plant_settings.lidar)
        self.spinning = (
            SpinningLidar(model, robot.lidar, self._glass, self._random) if model else None
        )
        self._lidar_range = model.range_max if model else plant_settings.lidar_range

    def _in_range(self, pose: Pose) -> Points:
        """The walls that any sensor could see, looked up again every metre."""
        if self._centre is None or abs(pose.point - self._centre) > WALL_CACHE_TRAVEL:
            reaches = [ranger.max_range for ranger in self._robot.sensors.rangers.values()]
            reach = max([self._lidar_range, *reaches]) + self._robot.footprint.radius
            self._centre = pose.point
            self._walls = self._arena.near(pose.point, reach + WALL_CACHE_MARGIN).walls
        moving = self._room_state.walls
        return np.concatenate([self._walls, moving]) if len(moving) else self._walls

    def gyro(self, yaw_rate: float) -> float:
        """reading = yaw rate / scale + bias + noise"""
        flaws = self._flaws
        scale = flaws.gyro_scale or self._robot.gyro.scale
        if self._robot.gyro.upside_down:
            scale = -scale
        return yaw_rate / scale + self._random.normal(flaws.gyro_bias, flaws.gyro_noise)

    def poll_lidar(self, time: float, pose: Pose, ideal_is_due: bool) -> Scan | None:
        if self.spinning:
            scan = self.spinning.poll(time, pose, self._in_range)
        else:
            scan = self.scan(time, pose) if ideal_is_due else None
        if scan and self._room_state.lift and self._room_state.lift.blind:
            scan.ranges[:] = self.spinning.model.lost if self.spinning else np.nan
        return scan

    def scan(self, stamp: float, pose: Pose) -> Scan:
        """A scan by the ideal lidar: instantaneous, with no dropouts, and exact but for noise."""
        mount = self._robot.lidar
        flaws = self._flaws
        lidar = pose.compose(mount.pose)
        walls = lidar.to_local(self._in_range(pose))
        if mount.upside_down:
            walls = walls.conj()  # it sees left and right swapped
        ranges = cast_round(walls, BEAMS)
        if len(self._glass):
            angles = lidar.yaw + (-BEAM_ANGLES if mount.upside_down else BEAM_ANGLES)
            add_glints(ranges, self._glass, np.full(BEAMS, lidar.point), angles)
        ranges += flaws.range_noise * self._random.standard_normal(BEAMS)
        np.putmask(ranges, ranges > flaws.lidar_range, np.inf)
        np.putmask(ranges, ranges < LIDAR_MIN_RANGE, -np.inf)
        return Scan(stamp, -math.pi, math.tau / BEAMS, LIDAR_MIN_RANGE, flaws.lidar_range, ranges)

    def range(self, name: str, pose: Pose) -> float:
        """The nearest wall anywhere in a ranger's cone, with the infinities of REP-117."""
        ranger = self._robot.sensors.rangers[name]
        walls = self._in_range(pose)
        if ranger.type == "ultrasonic":
            walls = np.concatenate([walls, self._glass])
        if not len(walls):
            return math.inf
        distance = _nearest_in_cone(pose.compose(ranger.pose).to_local(walls), ranger.field_of_view)
        distance += self._random.normal(0.0, self._flaws.range_noise)
        if distance < ranger.min_range:
            return -math.inf
        return distance if distance < ranger.max_range else math.inf


def _nearest_in_cone(walls: Points, cone: float) -> float:
    """The range to the nearest wall in a cone of angle `cone`, from the origin along x."""
    rays = cast(walls, beam_directions(-cone / 2, cone / (CONE_RAYS - 1), CONE_RAYS))
    tips = np.abs(walls[np.abs(np.angle(walls)) <= cone / 2])  # these can slip between rays
    return float(min(rays.min(), tips.min(initial=np.inf)))
