"""Generated buildings with long loops, recorded as a CARMEN log with poor odometry."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from ugv.core.arena import Arena
from ugv.core.geometry import Floats, Points, Pose
from ugv.sim.rays import cast_round

STEP = 0.11  # m between scans
TURN_STEP = 0.1  # rad
PERIOD = 0.2  # s
RANGE = 25.0  # m


def _block(random: np.random.Generator, corners: list[complex], bare: float) -> Points:
    """Its wall, with a doorway's recess every few metres, and none for up to `bare` metres."""
    points: list[complex] = []
    for start, end in pairwise([*corners, corners[0]]):
        way, along = (end - start) / abs(end - start), random.uniform(1, 4)
        points.append(start)
        while along < abs(end - start) - 3:
            width, depth = random.uniform(0.8, 1.8), 1j * random.uniform(0.08, 0.6)
            points += [
                start + way * (along + corner) for corner in (0, depth, depth + width, width)
            ]
            along += width + (random.uniform(1, 6) if random.random() < 0.8 else bare)
    return np.column_stack([points, np.roll(points, -1)])


def building(seed: int, size: complex, blocks: tuple[int, int]) -> tuple[Arena, Points]:
    """Corridors round blocks of unequal size, and the grid of their crossings."""
    random = np.random.default_rng(seed)
    xs, ys = (
        length * (np.arange(count + 1) + random.uniform(-0.2, 0.2, count + 1)) / count
        for length, count in zip((size.real, size.imag), blocks, strict=True)
    )
    walls = []
    for left, right in pairwise(xs):
        for low, high in pairwise(ys):
            gap = random.uniform(0.9, 1.4)
            xa, xb, ya, yb = left + gap, right - gap, low + gap, high - gap
            corners = [complex(xa, ya), complex(xb, ya), complex(xb, yb), complex(xa, yb)]
            walls.append(_block(random, corners, bare=18))
    xa, xb, ya, yb = xs[0] - 1.1, xs[-1] + 1.1, ys[0] - 1.1, ys[-1] + 1.1
    outside = [complex(xa, ya), complex(xa, yb), complex(xb, yb), complex(xb, ya)]
    return Arena(np.vstack([*walls, _block(random, outside, bare=18)])), xs + 1j * ys[:, None]


def tour(random: np.random.Generator, crossings: Points, scans: int) -> list[Pose]:
    """Once round the outside, which is the longest loop, and then at random."""
    last_row, last_column = np.array(crossings.shape) - 1
    stops = [(0, 0), (0, last_column), (last_row, last_column), (last_row, 0), (0, 0), (0, 1)]
    poses = [Pose(crossings[0, 0].real, crossings[0, 0].imag)]
    while len(poses) < scans:
        row, column = stops[-1]
        onward = [(row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1)]
        onward = [s for s in onward if 0 <= s[0] <= last_row and 0 <= s[1] <= last_column]
        onward = [s for s in onward if s != stops[-2]]
        stops.append(onward[random.integers(len(onward))])
        goal = crossings[stops.pop(0)] + complex(*random.uniform(-0.3, 0.3, 2))
        while abs(way := poses[-1].to_local(goal)) > 2 * STEP:
            turn = np.clip(np.angle(way) + random.normal(0, 0.02), -TURN_STEP, TURN_STEP)
            poses.append(poses[-1].compose(Pose(STEP * (abs(np.angle(way)) < 0.3), 0, turn)))
    return poses[:scans]


def record(file: Path, seed: int, size: complex, blocks: tuple[int, int], scans: int) -> Floats:
    """Write the log, and give t, x, y and yaw at each scan. The lidar has 180 beams ahead."""
    random = np.random.default_rng(seed)
    arena, crossings = building(seed, size, blocks)
    poses = tour(random, crossings, scans)
    scale, veer = random.choice([0.97, 1.03]), random.choice([-0.01, 0.01])
    odom, lines = Pose(), []
    for number, (before, pose) in enumerate(pairwise([poses[0], *poses])):
        x, _, turn = before.relative(pose)
        noise = random.normal(0, (0.003, 0.002, 0.003))
        odom = odom.compose(Pose(*(np.array([scale * x, 0, 1.04 * turn + veer * x]) + noise)))
        if number % 20 == 0:
            walls = arena.near(pose.point, RANGE + 20 * STEP).walls
        ranges = cast_round(pose.to_local(walls), 360)[90:270] + random.normal(0, 0.015, 180)
        beams = " ".join(f"{value:.2f}" for value in np.where(ranges < RANGE, ranges, 81.0))
        place = f"{odom.x:.4f} {odom.y:.4f} {math.remainder(odom.yaw, math.tau):.5f}"
        time = 1000 + number * PERIOD
        lines.append(f"FLASER 180 {beams} {place} {place} {time:.6f} nohost {time - 1000:.3f}\n")
    file.write_text("".join(lines))
    return np.column_stack([1000 + PERIOD * np.arange(len(poses)), poses])


def revisit_errors(truth: Floats, found: Floats) -> Floats:
    """Of the pose at each of some scans, as seen from a nearby one over a minute earlier."""
    places = truth[:, 1] + 1j * truth[:, 2]
    errors = []
    for later in range(0, len(truth), 25):
        gaps = np.abs(places[: max(later - round(60 / PERIOD), 0)] - places[later])
        if gaps.min(initial=np.inf) < 1.5:
            steps = [
                Pose(*t[gaps.argmin(), 1:]).relative(Pose(*t[later, 1:])) for t in (truth, found)
            ]
            errors.append(abs(steps[0].point - steps[1].point))
    return np.array(errors)
