"""Point-to-line matching of a scan to an earlier one or to a map, knowing what it cannot see."""

import math
from typing import NamedTuple

import numpy as np

from ugv.geometry import NO_POINTS, Floats, Points, Pose
from ugv.lidar import read_scan
from ugv.robot import Robot
from ugv.signals import Scan

PATCH = 0.12  # m of wall averaged into one point
FLATNESS = 0.015  # m that a patch may stand off the line through its neighbours
MAX_PATCHES = 200  # of a scan that are matched
REACH = 0.3  # m within which two patches may be the same wall
FACING = 0.4  # m of distance that a radian between two normals counts as
OUTLIER = 0.03  # m; the scale of the Cauchy loss
LEVER = 2.0  # m that make a radian comparable with a metre


class Surface(NamedTuple):
    """Flat patches of wall. Normals face the lidar, so a thin wall's two sides stay apart."""

    points: Points
    normals: Points

    def moved(self, pose: Pose) -> "Surface":
        return Surface(pose.to_world(self.points), Pose(yaw=pose.yaw).to_world(self.normals))


class Match(NamedTuple):
    pose: Pose  # of the robot, in the reference's frame
    unseen: Floats  # unit rows of (x, y, yaw · LEVER) along which the guess was kept
    overlap: float  # the share of the scan that was found in the reference

    def sees(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> bool:
        """Whether motion in this direction of the reference's frame was measured."""
        direction = np.array([x, y, yaw * LEVER])
        return bool(np.sum((self.unseen @ direction) ** 2) < 0.05 * (direction @ direction))


def surface(scan: Scan, robot: Robot) -> Surface:
    """In the robot's frame."""
    hits, origin = read_scan(scan, robot).hits, robot.lidar.pose.point
    if len(hits) < 10:
        return Surface(NO_POINTS, NO_POINTS)
    ranges = np.abs(hits - origin)
    patch = np.cumsum(ranges * (abs(scan.angle_increment) / PATCH)).astype(int)
    new = (patch[1:] != patch[:-1]) | (np.abs(hits[1:] - hits[:-1]) > PATCH)
    edges = np.concatenate([[0], np.flatnonzero(new) + 1, [len(hits)]])
    means = np.add.reduceat(hits, edges[:-1]) / (edges[1:] - edges[:-1])

    points, chords = means[1:-1], means[2:] - means[:-2]
    lengths = np.abs(chords) + 1e-9
    normals = 1j * chords / lengths
    bulge = ((points - means[:-2]) * normals.conj()).real
    facing = ((origin - points) * normals.conj()).real
    # A chord across a jump in range lies along the beam, and is not a wall.
    glancing = np.abs(facing) < 0.15 * np.abs(origin - points)
    flat = (np.abs(bulge) < FLATNESS) & (lengths > PATCH) & (lengths < 6 * PATCH) & ~glancing
    return Surface(points[flat], (normals * np.sign(facing))[flat])


def match(scan: Surface, reference: Surface, guess: Pose) -> Match:
    """Refine `guess` so that the scan lies on the reference."""
    if min(len(scan.points), len(reference.points)) < 3:
        return Match(guess, np.eye(3), 0.0)
    stride = math.ceil(len(scan.points) / MAX_PATCHES)
    scan, pose = Surface(scan.points[::stride], scan.normals[::stride]), guess
    keys = _keys(reference, guess.point)
    halves = (keys**2).sum(axis=1) / 2
    moved = math.inf
    for attempt in range(8):
        placed = scan.moved(pose)
        if moved > PATCH / 6:  # a smaller step leaves the partners as they were
            nearest = (_keys(placed, guess.point) @ keys.T - halves).argmax(axis=1)
        across = reference.normals[nearest].conj()
        offsets = (placed.points - reference.points[nearest]) * across
        errors = offsets.real
        paired = (np.abs(offsets) < REACH) & ((placed.normals * across).real > 0.85)
        # Wide at first, so that a few walls which all disagree with the guess are still heard.
        weights = paired / (1 + (errors / (OUTLIER * (1 if attempt else 3))) ** 2)

        turning = -((placed.points - pose.point) * across).imag / LEVER
        slopes = np.array([across.real, -across.imag, turning])
        strengths, directions = np.linalg.eigh((slopes * weights) @ slopes.T)
        # Noise in the normals lends a little strength to every direction, even down a corridor.
        seen = strengths > 0.8 + 0.005 * weights.sum()
        axes = directions[:, seen]
        step = (axes / strengths[seen]) @ (axes.T @ (slopes @ (weights * errors)))
        x, y, turn = step.tolist()
        pose = Pose(pose.x - x, pose.y - y, pose.yaw - turn / LEVER)
        if (moved := math.hypot(x, y, turn)) < 0.003 and attempt:
            break
    return Match(pose, directions[:, ~seen].T, float(weights.mean()))


def _keys(patches: Surface, origin: complex) -> Floats:
    """Coordinates in which the nearest patch is the likeliest partner."""
    keys = np.empty((len(patches.points), 2), complex)
    keys[:, 0], keys[:, 1] = patches.points - origin, FACING * patches.normals
    return keys.view(np.float64)
