"""Turns each sweep back into a LaserScan, for the programs that take a scan as one instant."""

import math

import numpy as np

from ugv.config.sensors import Lidar
from ugv.core import messages
from ugv.core.geometry import Floats, Points
from ugv.core.ports import Topic
from ugv.core.samples import Scan
from ugv.sensing.beams import SLANT
from ugv.sensing.sweep import Sweep

DESKEWED_SCAN = Topic(
    "scan_deskewed",
    messages.SCAN,
    doc="`scan`, filtered, and as if it had all been measured at its stamp",
)


def deskewed_scan(sweep: Sweep, like: Scan, mount: Lidar) -> Scan:
    """The sweep on the beams of `like`. A beam with no hit reads NaN, or +inf if it did before."""
    count = len(like.ranges)

    def beams_of(offsets: Points) -> Floats:
        angles = (np.angle(offsets) - mount.yaw) * (-1 if mount.upside_down else 1)
        beams = (angles - like.angle_min) / like.angle_increment
        return np.asarray((beams + 0.5) % (math.tau / abs(like.angle_increment)) - 0.5)

    offsets = sweep.hits - sweep.origin
    beams, distances = beams_of(offsets), np.abs(offsets)
    ranges = np.full(count + 1, np.nan)  # the last one takes what has left the field of view
    ranges[np.rint(beams_of(sweep.open)).astype(int).clip(0, count)] = np.inf
    np.fmin.at(ranges, np.rint(beams).astype(int).clip(0, count), distances)
    ranges = ranges[:count]
    if len(beams):  # along a wall, the range is interpolated to the beam's exact angle
        order = beams.argsort()
        exact = np.interp(np.arange(count), beams[order], distances[order])
        ranges = np.where(np.abs(exact - ranges) < SLANT / 2 * sweep.step * exact, exact, ranges)
    return like._replace(stamp=sweep.moment.time, ranges=ranges, time_increment=0.0)
