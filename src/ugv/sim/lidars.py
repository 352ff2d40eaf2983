"""Simulates real spinning lidars for `sensors.py`, with motion skew, latency and dropouts.

The rates, timing, noise and invalid readings are those seen in recordings of each lidar.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ugv.config.sensors import Lidar
from ugv.core.arrays import differences, rows_of
from ugv.core.geometry import Floats, Points, Pose
from ugv.core.samples import Scan
from ugv.sim.rays import add_glints, cast_moving

MAX_INCIDENCE = math.radians(80)  # from the normal; beyond it a wall returns nothing
LOST_TOGETHER = 4  # beams in one dropout
SPECKLE_SHARE = 2e-4  # share of beams that read a range at which there is nothing
SPECKLE_RANGE = 3.0  # m; the farthest speckle
MIXED_SHARE = 0.3  # share of edges at which a beam reads between the two surfaces
EDGE_DEPTHS = (0.3, 3.0)  # m, the least and the most depth of such an edge


@dataclass(frozen=True, kw_only=True)
class LidarModel:
    """The timing, geometry and flaws of one make of lidar."""

    rate: float  # Hz
    beams: int
    beam_jitter: int = 0  # by which the number of beams varies
    angle_min: float = -math.pi
    field: float = math.tau
    range_min: float = 0.1
    range_max: float
    sweep: int  # 1 if the first beam is the oldest, and -1 if the last is
    stamp_lag: float  # s from the middle beam to the stamp
    latency: float  # s from the last beam to the message
    no_return: float  # what a beam reads that meets nothing
    lost: float  # what a lost beam reads
    dropout: float  # the share of beams that are lost
    noise: float  # m
    noise_share: float = 0.0  # of the range, added to `noise`


MODELS = {
    "a1": LidarModel(  # RPLIDAR A1
        rate=7.4,
        beams=720,
        range_min=0.15,
        range_max=12.0,
        sweep=-1,
        stamp_lag=0.10,
        latency=0.04,
        no_return=math.inf,
        lost=math.inf,
        dropout=0.1,
        noise=0.001,
        noise_share=0.002,
    ),
    "lds02": LidarModel(  # the TurtleBot3's
        rate=9.1,
        beams=260,
        beam_jitter=3,
        angle_min=0.0,
        range_max=8.0,
        sweep=-1,
        stamp_lag=0.05,
        latency=0.01,
        no_return=math.nan,
        lost=math.nan,
        dropout=0.12,
        noise=0.015,
        noise_share=0.002,
    ),
    "neato": LidarModel(
        rate=4.5,
        beams=360,
        range_max=5.0,
        sweep=1,
        stamp_lag=0.26,
        latency=0.16,
        no_return=0.0,
        lost=0.0,
        dropout=0.3,
        noise=0.001,
        noise_share=0.005,
    ),
    "urg": LidarModel(  # Hokuyo URG-04LX, which sees nothing behind it
        rate=10.0,
        beams=683,
        angle_min=math.radians(-120),
        field=math.radians(240),
        range_min=0.02,
        range_max=5.6,
        sweep=1,
        stamp_lag=0.12,
        latency=0.09,
        no_return=math.nan,
        lost=math.nan,
        dropout=0.005,
        noise=0.004,
    ),
}


class SpinningLidar:
    """Casts each beam from the lidar's pose at that beam's time, and delivers the scan late."""

    def __init__(
        self, model: LidarModel, mount: Lidar, glass: Points, random: np.random.Generator
    ) -> None:
        self._glass = glass
        self.model = model
        self._mount = mount
        self._random = random
        self._poses: list[tuple[float, ...]] = []  # t, x, y and yaw, over this turn
        self._turn_ends = 1 / model.rate
        self._in_transit: deque[tuple[float, Scan]] = deque()  # each with its time of arrival

    def poll(self, time: float, pose: Pose, walls: Callable[[Pose], Points]) -> Scan | None:
        """Return a scan if one has now arrived. Call at every step."""
        self._poses.append((time, *pose.compose(self._mount.pose)))
        if time >= self._turn_ends:
            scan = self._scan(self._turn_ends, walls(pose))
            self._in_transit.append((self._turn_ends + self.model.latency, scan))
            self._turn_ends = max(self._turn_ends + 1 / self.model.rate, time)
            del self._poses[:-2]  # the next turn began between these two
        if self._in_transit and self._in_transit[0][0] <= time:
            return self._in_transit.popleft()[1]
        return None

    def _scan(self, end: float, walls: Points) -> Scan:
        model = self.model
        count = model.beams + int(self._random.integers(-model.beam_jitter, model.beam_jitter + 1))
        step = model.field / count
        duration = model.field / math.tau / model.rate
        phases = (np.arange(count) + 0.5) / count - 0.5
        times = end - duration / 2 + model.sweep * phases * duration

        t, x, y, yaw = np.array(self._poses).T
        origins = np.asarray(np.interp(times, t, x + 1j * y), complex)
        angles = model.angle_min + step * np.arange(count)
        angles = np.interp(times, t, yaw) + (-angles if self._mount.upside_down else angles)
        ranges, squareness = cast_moving(walls, origins, angles)
        squareness[add_glints(ranges, self._glass, origins, angles)] = 1.0

        ranges = self._with_noise(ranges)
        beyond = ranges > model.range_max
        grazing = ~beyond & (squareness < math.cos(MAX_INCIDENCE))
        lost = self._dropouts(count) | grazing | (ranges < model.range_min)
        ranges[beyond] = model.no_return
        ranges[lost] = model.lost
        stamp = end - duration / 2 + model.stamp_lag
        limits = (model.range_min, model.range_max)
        return Scan(stamp, model.angle_min, step, *limits, ranges, 1 / model.rate, duration / count)

    def _with_noise(self, ranges: Floats) -> Floats:
        """The ranges with mixed edges, speckle and noise added."""
        random = self._random
        ranges = np.minimum(ranges, 2 * self.model.range_max)
        depths = differences(ranges)
        edges = rows_of((np.abs(depths) > EDGE_DEPTHS[0]) & (np.abs(depths) < EDGE_DEPTHS[1]))
        mixed = edges[random.random(len(edges)) < MIXED_SHARE]
        ranges[mixed] += depths[mixed] * random.random(len(mixed))
        if speckles := random.poisson(SPECKLE_SHARE * len(ranges)):
            speckled = random.integers(len(ranges), size=speckles)
            ranges[speckled] = random.uniform(0, np.minimum(ranges[speckled], SPECKLE_RANGE))
        noise = self.model.noise + self.model.noise_share * ranges
        return np.asarray(ranges + noise * random.standard_normal(len(ranges)))

    def _dropouts(self, count: int) -> np.ndarray:
        runs = self._random.poisson(self.model.dropout * count / LOST_TOGETHER)
        starts = self._random.integers(count, size=runs)
        lost = np.zeros(count, bool)
        lost[(starts[:, None] + np.arange(LOST_TOGETHER)) % count] = True
        return lost
