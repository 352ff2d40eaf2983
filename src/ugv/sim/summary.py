"""What a run was worth, from its true poses."""

import numpy as np
from scipy.spatial import cKDTree

from ugv.geometry import Floats, Points, segment_distances
from ugv.sim.lockstep import Lockstep

STILL = 0.1  # m within which the robot counts as standing, however it turns


def resampled(points: Points, spacing: float) -> Points:
    """Evenly spaced along the same polyline, with both ends."""
    along = np.r_[0.0, np.cumsum(np.abs(np.diff(points)))]
    stations = np.linspace(0, along[-1], int(along[-1] / spacing) + 2)
    even: Points = np.interp(stations, along, points)
    return even


def cross_track(trail: Points, path: Points) -> Floats:
    """The distance from the path at every centimetre driven, so that standing earns nothing."""
    samples, line = resampled(trail, 0.01), resampled(path, 0.005)
    _, nearest = cKDTree(np.c_[line.real, line.imag]).query(np.c_[samples.real, samples.imag])
    before, after = line[np.maximum(nearest - 1, 0)], line[np.minimum(nearest + 1, len(line) - 1)]
    return segment_distances(samples, before, after)


def longest_standstill(times: Floats, trail: Points) -> float:
    longest, since, place = 0.0, times[0], trail[0]
    for time, point in zip(times.tolist(), trail.tolist(), strict=True):
        if abs(point - place) > STILL:
            since, place = time, point
        longest = max(longest, time - since)
    return float(longest)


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
        **run.plant.body.pose._asdict(),
    }
    if scenario.path is not None and scenario.mode == "follow":
        errors = cross_track(trail, scenario.path)
        figures["cross_track_mean"] = float(errors.mean())
        figures["cross_track_max"] = float(errors.max())
        figures["goal_error"] = float(abs(trail[-1] - scenario.path[-1]))
    verdict = {"success": run.outcome.success, "outcome": run.outcome.message}
    return {**verdict, "mode": scenario.mode, **{k: round(v, 4) for k, v in figures.items()}}
