"""What a run was worth, from its true poses."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ugv.geometry import Floats, Points, Pose, resampled, segment_distances, xy
from ugv.gridmap import GridMap
from ugv.navigation.fence import fenced
from ugv.scenario import Scenario
from ugv.sim.lockstep import Lockstep

WALL_MARGIN = 0.05  # m beyond the turning circle, inside which floor is not expected to be covered
STILL = 0.1  # m within which the robot counts as standing, however it turns


def cross_track(trail: Points, path: Points) -> Floats:
    """The distance from the path at every centimetre driven, so that standing earns nothing."""
    spacing = max(0.005, np.abs(np.diff(path)).sum() / 2e6)  # so that a vast path still fits memory
    samples, line = resampled(trail, 0.01), resampled(path, spacing)
    _, nearest = cKDTree(xy(line)).query(xy(samples))
    before, after = line[np.maximum(nearest - 1, 0)], line[np.minimum(nearest + 1, len(line) - 1)]
    return segment_distances(samples, before, after)


def longest_standstill(times: Floats, trail: Points) -> float:
    longest, since, place = 0.0, times[0], trail[0]
    for time, point in zip(times.tolist(), trail.tolist(), strict=True):
        if abs(point - place) > STILL:
            since, place = time, point
        longest = max(longest, time - since)
    return float(longest)


def swept_floor(scenario: Scenario, trail: Points) -> tuple[float, float]:
    """The area that the robot could sweep while keeping its turning circle clear, and did."""
    left, bottom, right, top = scenario.arena.bounds
    robot, cell = scenario.robot, max(0.025, (right - left) / 2000, (top - bottom) / 2000)
    half = robot.swath / 2
    around = GridMap(np.zeros((1, 1), np.int8), cell, Pose()).window(
        np.r_[scenario.arena.walls.ravel(), trail], cell
    )
    centres = around.centres(*np.indices(around.cells.shape))
    needed = robot.base.footprint.radius + WALL_MARGIN
    walls = cKDTree(xy(scenario.arena.dotted(0.4 * cell)))
    roomy = walls.query(xy(centres), distance_upper_bound=needed)[0] == np.inf
    regions, _ = ndimage.label(roomy & fenced(centres, scenario.options.bounds))
    visited = regions[around.indices(trail)]
    places = regions == (visited[visited > 0][0] if visited.any() else -1)
    floor = ndimage.distance_transform_edt(~places) * cell <= half + cell / 4
    swept = cKDTree(xy(resampled(trail, 0.01))).query(
        xy(centres[floor]), distance_upper_bound=half
    )[0]
    return float(floor.sum() * cell**2), float((swept < np.inf).sum() * cell**2)


def summarise(run: Lockstep) -> dict[str, bool | str | float]:
    """Lengths are in metres and times in seconds."""
    trace, scenario = run.trace, run.scenario
    trail = trace["x"] + 1j * trace["y"]
    dead_reckoned = scenario.start.to_world(trace["odom_x"] + 1j * trace["odom_y"])
    figures = {
        "seconds": run.plant.time,
        "distance": run.plant.distance,
        "touches": run.plant.body.touches,
        "longest_standstill": longest_standstill(trace["t"], trail),
        "odom_error_max": float(np.abs(dead_reckoned - trail).max()),
        "pose_error_max": float(np.abs(trace["map_x"] + 1j * trace["map_y"] - trail).max()),
        **run.plant.body.pose._asdict(),
    }
    if scenario.path is not None and scenario.mode == "follow":
        errors = cross_track(trail, scenario.path)
        figures["cross_track_mean"] = float(errors.mean())
        figures["cross_track_max"] = float(errors.max())
        figures["goal_error"] = float(abs(trail[-1] - scenario.path[-1]))
    if scenario.mode == "cover" and len(scenario.arena.walls):
        floor, swept = swept_floor(scenario, trail)
        swath = scenario.robot.swath
        figures |= {
            "coverage": swept / max(floor, 1e-9),
            "path_ratio": run.plant.distance * swath / max(swept, 1e-9),
        }
    verdict = {"success": run.outcome.success, "outcome": run.outcome.message}
    return {**verdict, "mode": scenario.mode, **{k: round(v, 4) for k, v in figures.items()}}
