"""What `ugv show` says and draws of each kind of file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv import schema
from ugv.estimation.log import MotorLog
from ugv.files.arenas import read_arena
from ugv.files.logs import read_recording
from ugv.files.paths import read_path
from ugv.files.presets import locate
from ugv.files.robots import PLANT, read_robot
from ugv.files.scripts import read_script
from ugv.files.tables import read_table
from ugv.geometry import Floats, Pose, xy
from ugv.robot import Robot


class View(NamedTuple):
    facts: dict[str, Any]
    draw: Callable[[Any], None]
    notices: tuple[str, ...] = ()


def path(file: Path, robot: str | None) -> View:
    points, heading, notices = read_path(file)
    facts = {"points": len(points), "length": float(np.abs(np.diff(points)).sum())}
    ends = {
        "first": xy(points[0]).tolist(),
        "last": xy(points[-1]).tolist(),
        "goal_heading": heading,
    }

    def draw(figure: Any) -> None:
        from ugv.sim.plots import BLUE, GREEN, ORANGE, label

        axes = figure.subplots()
        axes.plot(*xy(points).T, ".-" if len(points) < 400 else "-", color=BLUE)
        axes.plot(*xy(points[0]), "o", color=GREEN, markersize=10, label="first")
        axes.plot(*xy(points[-1]), "s", color=ORANGE, label="last")
        axes.set_aspect("equal", adjustable="datalim")
        label(axes, "x (m)", "y (m)", file.name)

    return View(facts | ends, draw, notices)


def arena(file: Path, robot: str | None) -> View:
    from ugv.floor import clearest_spot, is_enclosed

    found = read_arena(file)
    spot = clearest_spot(found)
    facts = {
        "walls": len(found.walls),
        "bounds": list(found.bounds),
        "clearest_spot": [spot.real, spot.imag],
    }
    facts["enclosed"] = is_enclosed(found, spot, _robot(file, robot).base.width)
    if grid := found.grid:
        counts = {
            name: int((grid.cells == value).sum())
            for name, value in (("free", 0), ("occupied", 100))
        }
        facts |= {
            **counts,
            "other": grid.cells.size - sum(counts.values()),
            "resolution": grid.resolution,
        }

    def draw(figure: Any) -> None:
        from ugv.sim.plots import GREEN, draw_arena, label

        draw_arena(axes := figure.subplots(), found)
        axes.plot(spot.real, spot.imag, "o", color=GREEN, label="clearest spot")
        label(axes, "x (m)", "y (m)", file.name)

    return View(facts, draw)


def log(file: Path, robot: str | None) -> View:
    described = _robot(file, robot)
    found = read_recording(file, described)
    if isinstance(found, MotorLog):
        rows = np.arange(len(found.duties), dtype=float) if found.times is None else found.times
        view = _series(
            rows,
            {"duty": found.duties, "speed": found.speeds},
            "row" if found.times is None else "t",
        )
        return view._replace(notices=found.notices)
    wheels = described.base.wheels
    columns = dict(zip(wheels, found.wheels.T, strict=True))
    for names, values in (
        (["gyro_z"], found.gyro),
        ([f"duty_{w}" for w in wheels], found.duties),
        (Pose._fields, found.poses),
    ):
        if values is not None:
            columns |= zip(names, np.atleast_2d(values.T), strict=True)
    return _series(found.times, columns)._replace(notices=found.notices)


def script(file: Path, robot: str | None) -> View:
    base = _robot(file, robot).base
    found = read_script(file, base)
    columns = {
        f"duty_{wheel}": duty for wheel, duty in zip(base.wheels, found.duties.T, strict=True)
    }
    if found.slips is not None:
        columns |= {"slip_left": found.slips[:, 0], "slip_right": found.slips[:, 1]}
    return _series(found.times, columns, style="steps-post")


def robot(file: Path, other: str | None) -> View:
    found, departures = read_robot(file, to_drive=False)
    facts = schema.flatten(found) | schema.flatten(departures, PLANT)

    def draw(figure: Any) -> None:
        from ugv.drive.duty import duty_maps
        from ugv.sim.plots import BLUE, ORANGE, label, outline

        above, motors = figure.subplots(1, 2)
        above.fill(*outline(Pose(), found.base.footprint).T, fill=False, color=BLUE)
        mounts = {
            **found.sensors.rangers,
            **({"lidar": found.lidar} if found.sensors.lidar else {}),
        }
        for name, mount in mounts.items():
            above.plot(
                *xy(mount.pose.to_world(np.array([0, 0.05 + 0j]))).T,
                color=ORANGE,
                marker="o",
                markevery=[0],
            )
            above.annotate(name, (mount.x, mount.y), (5, 5), textcoords="offset points")
        above.set_aspect("equal", adjustable="datalim")
        label(above, "x (m)", "y (m)", "Outline and sensors")
        for wheel, duty_map in zip(found.base.wheels, duty_maps(found), strict=True):
            motors.plot(duty_map.duties, duty_map.speeds, label=wheel)
        label(motors, "duty", "wheel speed (rad/s)", "Motors")

    return View(facts | {"effective_track": found.base.effective_track}, draw)


def _robot(file: Path, name: str | None) -> Robot:
    """Where none is named, a preset with the wheels that the file has."""
    if name is None:
        is_table = file.suffix.lower() == ".csv" and file.is_file()
        name = (
            "mecanum"
            if is_table and any("front_left" in n for n in read_table(file, glance=True).names)
            else "rover"
        )
    return read_robot(locate("robot", name), to_drive=False)[0]


def _series(
    along: Floats, columns: dict[str, Floats], name: str = "t", style: str = "default"
) -> View:
    known = {key: values[np.isfinite(values)] for key, values in {name: along, **columns}.items()}
    ranges = {key: [float(v.min()), float(v.max())] for key, v in known.items() if len(v)}

    def draw(figure: Any) -> None:
        from ugv.sim.plots import BLUE, label

        figure.set_figheight(0.6 + 1.1 * len(columns))
        for axes, (key, values) in zip(
            figure.subplots(len(columns), sharex=True), columns.items(), strict=True
        ):
            good = np.isfinite(values)
            axes.plot(along[good], values[good], color=BLUE, linewidth=0.8, drawstyle=style)
            label(axes, "", key)
        axes.set_xlabel(name)

    return View({"rows": len(along), **ranges}, draw)
