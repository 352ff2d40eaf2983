"""What the lidar and rangers say is near, as points in the odom frame."""

import math

import numpy as np

from ugv.estimation.history import PoseHistory
from ugv.geometry import NO_POINTS, Floats, Points, Pose
from ugv.lidar import read_scan
from ugv.robot import Ranger, Robot
from ugv.signals import Scan
from ugv.timing import Watchdog

BLIND_MEMORY = 0.5  # m from the outline within which points that the lidar lost sight of are kept
NEARBY, SAME_PLACE = 0.15, 0.025  # m: beyond the turning circle, and between two sightings
THIN_LIFE, WIDE_LIFE = 8.0, 1.0  # s for which a vanished point counts
ECHO_REACH = 1.6  # m; a farther echo is spread too widely across its cone to be of use
ECHO_LIFE = 20.0  # s
ECHO_SPACING = 0.05  # m
ECHO_NOISE = 0.04  # m


class Obstacles:
    def __init__(self, robot: Robot, history: PoseHistory) -> None:
        self._robot, self._history = robot, history
        topics = ["scan"] * robot.sensors.lidar + [f"range/{n}" for n in robot.sensors.rangers]
        self._sensors = {topic: Watchdog() for topic in topics}
        self._blind = False
        self._nearest = (NO_POINTS, 0j, math.inf)
        self.forget()

    def forget(self) -> None:
        self.points = self._lidar = self._vanished = self._echoes = NO_POINTS
        self._vanished_until: Floats = np.zeros(0)
        self._echo_times: Floats = np.zeros(0)
        for sensor in self._sensors.values():
            sensor.starve()

    def nearest(self, place: complex) -> float:
        """At most the distance to the nearest point. It is only measured anew for new points."""
        points, measured_at, distance = self._nearest
        if points is not self.points:
            measured_at, distance = place, float(np.abs(self.points - place).min(initial=np.inf))
            self._nearest = (self.points, measured_at, distance)
        return distance - abs(place - measured_at)

    def missing(self, now: float) -> list[str]:
        """The fitted sensors that have gone quiet or blind."""
        return [
            "scan (no beam is valid)" if topic == "scan" and self._blind else topic
            for topic, sensor in self._sensors.items()
            if not sensor.fresh(now)
        ]

    def on_scan(self, now: float, scan: Scan) -> None:
        if not self._history:
            return
        sweep = read_scan(scan, self._robot)
        # A lidar that the robot file does not mention still counts, once it has spoken.
        watchdog = self._sensors.setdefault("scan", Watchdog())
        self._blind = sweep.blind
        if sweep.blind:
            return
        watchdog.feed(now)
        pose = self._history.at(scan.stamp)
        seen = np.concatenate([sweep.hits, sweep.too_close, self._out_of_sight(scan, pose)])
        seen = pose.to_world(seen)
        self._remember(now, pose, seen)
        self._lidar, self.points = seen, np.concatenate([seen, self._vanished, self._echoes])

    def on_range(self, now: float, name: str, distance: float) -> None:
        """An echo may have come from anywhere across the cone, so the whole arc is marked."""
        if math.isnan(distance) or distance == 0 or not self._history:
            return
        self._sensors[f"range/{name}"].feed(now)
        ranger, pose = self._robot.sensors.rangers[name], self._history.latest
        sensor = pose.compose(ranger.pose)
        distance = min(max(distance, ranger.min_range, 1e-3), ranger.max_range)

        old = sensor.to_local(self._echoes)
        in_cone = np.abs(np.angle(old)) <= ranger.field_of_view / 2 + 0.01
        outdated = in_cone & (np.abs(old) < distance + ECHO_NOISE)
        run_over = self._robot.base.footprint.gaps(pose.to_local(self._echoes)) == 0
        kept = ~(outdated | run_over) & (self._echo_times > now - ECHO_LIFE)

        arc, footprint = ranger.pose.to_world(_arc(ranger, distance)), self._robot.base.footprint
        if (
            inside := footprint.gaps(arc) == 0
        ).any():  # too close to measure, so right at the outline
            beams = arc[inside] - ranger.pose.point
            arc[inside] = footprint.just_outside(ranger.pose.point, beams / np.abs(beams))
        arc = pose.to_world(arc)
        self._echoes = np.concatenate([self._echoes[kept], arc])
        self._echo_times = np.concatenate([self._echo_times[kept], np.full(len(arc), now)])
        self.points = np.concatenate([self._lidar, self._vanished, self._echoes])

    def _remember(self, now: float, pose: Pose, seen: Points) -> None:
        """A thin wall seen edge-on slips between beams, so what vanishes nearby is kept a while."""
        reach = self._robot.base.footprint.radius + NEARBY
        if not len(self._vanished) and self.nearest(pose.point) >= reach:
            return
        old = self._lidar[np.abs(self._lidar - pose.point) < reach]
        old, ends = np.concatenate([self._vanished, old]), self._vanished_until
        near = seen[np.abs(seen - pose.point) < reach + NEARBY]
        near = near[:: len(near) // 200 + 1]
        gone = np.abs(old[:, None] - near).min(axis=1, initial=1.0) > SAME_PLACE
        gone[: len(ends)] &= ends > now
        fresh = old[len(ends) :][gone[len(ends) :]] - pose.point
        thin = len(fresh) and np.abs((fresh / fresh[0]).imag * abs(fresh[0])).max() < 2 * SAME_PLACE
        until = np.full(len(fresh), now + (THIN_LIFE if thin else WIDE_LIFE))
        self._vanished, self._vanished_until = (
            old[gone],
            np.concatenate([ends[gone[: len(ends)]], until]),
        )

    def _out_of_sight(self, scan: Scan, pose: Pose) -> Points:
        """Earlier points that are now inside the lidar's least range or outside its sweep."""
        footprint, mount = self._robot.base.footprint, self._robot.lidar
        span = len(scan.ranges) * abs(scan.angle_increment)
        room = min(footprint.length / 2 - abs(mount.x), footprint.width / 2 - abs(mount.y))
        if span > 0.99 * math.tau and scan.range_min <= room:
            return NO_POINTS
        old = pose.to_local(self._lidar)
        gaps = footprint.gaps(old)
        old = old[(gaps > 0) & (gaps < BLIND_MEMORY)]
        beams = mount.pose.to_local(old)
        bearings = np.angle(beams) * (-1 if mount.upside_down else 1) - scan.angle_min
        swept = (bearings * math.copysign(1, scan.angle_increment)) % math.tau <= span
        hidden = old[~swept | (np.abs(beams) < scan.range_min + 0.01)]
        _, distinct = np.unique(np.round(hidden, 2), return_index=True)
        return hidden[distinct]


def _arc(ranger: Ranger, distance: float) -> Points:
    if distance >= min(ranger.max_range, ECHO_REACH):
        return NO_POINTS
    half = math.ceil(distance * ranger.field_of_view / 2 / ECHO_SPACING)
    bearings = ranger.field_of_view / 2 * np.arange(-half, half + 1) / (half or 1)
    return np.asarray(distance * np.exp(1j * bearings), complex)
