"""The summary figures of a lockstep run, measured from its true poses."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ugv.config.room import segments
from ugv.config.scenario import Scenario
from ugv.core.arena import Arena
from ugv.core.fence import fence_walls, fenced
from ugv.core.geometry import Floats, Mask, Points, Pose, resampled, segment_distances, xy
from ugv.core.grid import GridMap
from ugv.core.mission_state import Mode
from ugv.planning.coverage_report import LEAST_PIECE, CoverageReport
from ugv.planning.nearest import distance_to
from ugv.run.lockstep import Lockstep
from ugv.run.trace import SCENE_PERIOD

STANDSTILL_RADIUS = 0.1  # m within which the robot counts as standing, however it turns
TRAIL_SPACING = 0.01  # m between the points at which a trail is measured
PATH_SPACING = 0.005  # m between the points that stand for a path
MOST_PATH_POINTS = 2e6  # so that a vast path still fits memory
SWEPT_CELL = 0.025  # m, of the grid on which floor is counted
MOST_CELLS = 2000  # along a side of the arena
WALL_DOT_SPACING = 0.4  # cells between the points that stand for a wall
LEAST_AREA = 1e-9  # m², so that no ratio divides by zero
SUMMARY_DECIMALS = 4  # of each figure


def cross_track(trail: Points, path: Points) -> Floats:
    """The cross-track error at every centimetre driven, so that standing still does not count."""
    spacing = max(PATH_SPACING, np.abs(np.diff(path)).sum() / MOST_PATH_POINTS)
    samples = resampled(trail, TRAIL_SPACING)
    line = resampled(path, spacing)
    _, nearest = cKDTree(xy(line)).query(xy(samples))
    before = line[np.maximum(nearest - 1, 0)]
    after = line[np.minimum(nearest + 1, len(line) - 1)]
    return segment_distances(samples, before, after)


def longest_standstill(times: Floats, trail: Points) -> float:
    longest = 0.0
    since = times[0]
    place = trail[0]
    for time, point in zip(times.tolist(), trail.tolist(), strict=True):
        if abs(point - place) > STANDSTILL_RADIUS:
            since = time
            place = point
        longest = max(longest, time - since)
    return float(longest)


def swept_floor(scenario: Scenario, trail: Points, tool: Mask, shut: Points) -> tuple[float, float]:
    """The area of floor that the robot can reach, and the area of it that the tool swept.

    The floor ends at the robot's margin from the walls. `shut` are the doors that count as walls.
    """
    grid = _grid_around(scenario, trail)
    cell = grid.resolution
    centres = grid.centres(*np.indices(grid.cells.shape))
    half_swath = scenario.robot.swath / 2
    drops = map(fence_walls, scenario.room.drops)
    solid = Arena(np.concatenate([scenario.arena.walls, scenario.room.unseen, shut, *drops]))
    middle = complex(centres.mean())
    edges = scenario.bounds.edges(middle, abs(middle - centres[0, 0]))
    walls = np.concatenate([solid.dotted(WALL_DOT_SPACING * cell), edges])

    needed = scenario.robot.passing_room
    fits = ~_within(centres, needed, of=walls) & scenario.bounds.allows(centres)
    regions, _ = ndimage.label(fits, np.ones((3, 3)))
    visited = regions[grid.indices(trail)]
    reachable = np.isin(regions, visited[visited > 0])  # region 0 is everywhere without room
    floor = distance_to(reachable, cell) <= half_swath + cell / 2
    if work := scenario.areas.work(scenario.options.area):
        floor &= work.holds(centres)
    floor[floor] = ~_within(centres[floor], max(needed - half_swath, cell / 2), of=walls)
    swept = _within(centres[floor], half_swath, of=trail[tool])
    return float(floor.sum() * cell**2), float(swept.sum() * cell**2)


def _never_opened(run: Lockstep) -> Points:
    """The walls of the doors that were never open for long enough to be of use."""
    walls = [segments()]
    for door in run.scenario.room.doors:
        wall = segments(door.wall)
        was_shut = [(scene == wall).all(axis=1).any() for _, scene in run.record.scenes]
        if was_shut.count(False) * SCENE_PERIOD < run.scenario.robot.pursuit.patience:
            walls.append(wall)
    return np.concatenate(walls)


def _grid_around(scenario: Scenario, trail: Points) -> GridMap:
    """A blank grid that holds the walls and the trail."""
    left, bottom, right, top = scenario.arena.bounds
    cell = max(SWEPT_CELL, (right - left) / MOST_CELLS, (top - bottom) / MOST_CELLS)
    one_cell = GridMap(np.zeros((1, 1), np.int8), cell, Pose())
    return one_cell.window(np.r_[scenario.arena.walls.ravel(), trail], cell)


def _within(points: Points, reach: float, of: Points) -> Mask:
    """Which `points` are nearer than `reach` to any point in `of`."""
    distances, _ = cKDTree(xy(of)).query(xy(points), distance_upper_bound=reach)
    return np.asarray(distances < np.inf)


def summarise(run: Lockstep) -> dict[str, Any]:
    """The run's figures by name, with lengths in metres and times in seconds."""
    trace = run.trace
    scenario = run.scenario
    trail = trace["x"] + 1j * trace["y"]
    dead_reckoned = scenario.start.to_world(trace["odom_x"] + 1j * trace["odom_y"])
    estimated = trace["map_x"] + 1j * trace["map_y"]
    located = np.isfinite(estimated)
    figures = {
        "seconds": run.plant.time,
        "distance": run.plant.distance,
        "touches": run.plant.body.touches,
        "longest_standstill": longest_standstill(trace["t"], trail),
        "odom_error_max": float(np.abs(dead_reckoned - trail).max()),
        "pose_error_max": float(np.abs(estimated - trail)[located].max(initial=0.0)),
        **run.plant.body.pose._asdict(),
    }
    if len(scenario.room.unseen):
        figures["bumps"] = run.plant.body.bumps
        figures["pushing"] = run.plant.body.pushing
    if scenario.robot.sensors.battery:
        figures["charging"] = run.plant.battery.is_charging
        figures["least_charge"] = run.plant.battery.least_charge
    if drops := scenario.room.drops:
        is_over = np.any([fenced(trail, drop) for drop in drops], axis=0)
        figures["falls"] = int(np.count_nonzero(is_over[1:] & ~is_over[:-1]))
    if not located.any():
        del figures["pose_error_max"]
    if not located.all():
        figures["seconds_lost"] = run.plant.time * float(1 - located.mean())
    if scenario.path is not None and scenario.mode is Mode.FOLLOW:
        errors = cross_track(trail, scenario.path)
        figures["cross_track_mean"] = float(errors.mean())
        figures["cross_track_max"] = float(errors.max())
        figures["goal_error"] = float(abs(trail[-1] - scenario.path[-1]))
    if scenario.mode is Mode.COVER and len(scenario.arena.walls):
        on_floor = trace["carried"] == 0
        tool = trace["tool"][on_floor] > 0
        floor, swept = swept_floor(scenario, trail[on_floor], tool, _never_opened(run))
        figures["coverage"] = swept / max(floor, LEAST_AREA)
        figures["path_ratio"] = run.plant.distance * scenario.robot.swath / max(swept, LEAST_AREA)
    return {
        "success": run.outcome.success,
        "outcome": run.outcome.message,
        "mode": scenario.mode.value,
        **{
            name: value if isinstance(value, bool) else round(value, SUMMARY_DECIMALS)
            for name, value in figures.items()
        },
        **(_reported(run.report) if run.report else {}),
    }


def _reported(report: CoverageReport) -> dict[str, Any]:
    """The figures of the robot's own coverage report."""
    left = [
        {
            "reason": piece.reason.name.lower(),
            "area": round(piece.area, SUMMARY_DECIMALS),
            "x": round(piece.place.real, SUMMARY_DECIMALS),
            "y": round(piece.place.imag, SUMMARY_DECIMALS),
        }
        for piece in report.pieces
        if piece.area >= LEAST_PIECE
    ]
    return {
        "reported_area": round(report.done, SUMMARY_DECIMALS),
        "reported_coverage": round(report.share / 100, SUMMARY_DECIMALS),
        "left": left,
    }
