"""What `ugv show` prints and draws. It calls the function that is named after the file's kind."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.config import schema
from ugv.config.motor import Motor
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.areas import NO_AREAS
from ugv.core.geometry import Floats, Pose, xy
from ugv.core.grid import FREE, OCCUPIED
from ugv.core.log import Log, MotorLog
from ugv.files.areas import areas_file_of, read_areas
from ugv.files.arenas import read_arena
from ugv.files.charger import read_charger
from ugv.files.csv_files import read_table
from ugv.files.formats import Format, format_of
from ugv.files.logs import read_log
from ugv.files.notices import notice
from ugv.files.paths import read_path
from ugv.files.presets import locate
from ugv.files.recordings import is_recording
from ugv.files.recordings.recording import Choices
from ugv.files.robots import PLANT, read_robot
from ugv.files.scripts import read_script
from ugv.files.text import naming
from ugv.run.sources import Sources

MOST_DOTTED = 400  # points of a path that are each drawn as a dot
SENSOR_ARROW_LENGTH = 0.05  # m of line that show which way a sensor faces
UNITS = {
    **dict.fromkeys(("length", "first", "last", "bounds", "clearest_spot", "resolution"), "m"),
    **dict.fromkeys(("x", "y", "odom_x", "odom_y", "effective_track"), "m"),
    **dict.fromkeys(("goal_heading", "yaw", "odom_yaw"), "rad"),
    **dict.fromkeys(("free", "occupied", "other"), "cells"),
    **dict.fromkeys(("gyro_z", "speed"), "rad/s"),
    "t": "s",
}


class Subject(NamedTuple):
    """The file to show, with the --robot and the topic choices from the command line."""

    file: Path
    robot: str | None
    choices: Choices
    map_file: Path | None = None


class View(NamedTuple):
    """The facts to print about a file, their units, and a function that draws it on a figure."""

    facts: dict[str, Any]
    draw: Callable[[Any], None]
    units: Mapping[str, str] = UNITS
    table: str = ""  # the fact that is a list of rows

    def unit(self, fact: str) -> str:
        return "" if self.facts.get(fact) is None else self.units.get(fact, "")


def path(subject: Subject) -> View:
    points, heading, frame = read_path(subject.file)
    facts = {
        "points": len(points),
        "length": float(np.abs(np.diff(points)).sum()),
        "first": xy(points[0]).tolist(),
        "last": xy(points[-1]).tolist(),
        "goal_heading": heading,
        "frame": frame,
    }

    def draw(figure: Any) -> None:
        from ugv.view.plots import BLUE, GREEN, ORANGE, label

        axes = figure.subplots()
        axes.plot(*xy(points).T, ".-" if len(points) < MOST_DOTTED else "-", color=BLUE)
        axes.plot(*xy(points[0]), "o", color=GREEN, markersize=10, label="first")
        axes.plot(*xy(points[-1]), "s", color=ORANGE, label="last")
        axes.set_aspect("equal", adjustable="datalim")
        label(axes, "x (m)", "y (m)", subject.file.name)

    return View(facts, draw)


def arena(subject: Subject) -> View:
    from ugv.config.placement import clearest_spot, is_enclosed

    found = read_arena(subject.file)
    spot = clearest_spot(found)
    facts: dict[str, Any] = {
        "walls": len(found.walls),
        "bounds": list(found.bounds),
        "clearest_spot": [spot.real, spot.imag],
        "enclosed": is_enclosed(found, spot, _robot(subject).footprint.width),
    }
    if grid := found.grid:
        facts["free"] = int((grid.cells == FREE).sum())
        facts["occupied"] = int((grid.cells == OCCUPIED).sum())
        facts["other"] = grid.cells.size - facts["free"] - facts["occupied"]
        facts["resolution"] = grid.resolution
    areas_file = areas_file_of(subject.file)
    site = read_areas(areas_file) if areas_file.exists() else NO_AREAS
    charger = read_charger(subject.file)
    facts |= {"areas": site.names} if site.each else {}
    facts |= {"charger": list(charger.pose)} if charger else {}

    def draw(figure: Any) -> None:
        from ugv.view.plots import GREEN, draw_areas, draw_arena, label

        axes = figure.subplots()
        draw_arena(axes, found)
        draw_areas(axes, site, charger)
        axes.plot(spot.real, spot.imag, "o", color=GREEN, label="clearest spot")
        label(axes, "x (m)", "y (m)", subject.file.name)

    return View(facts, draw)


def areas(subject: Subject) -> View:
    found = read_areas(subject.file)
    own_map = subject.file.with_name(subject.file.name.removesuffix(".areas.geojson") + ".yaml")
    map_file = subject.map_file or (own_map if own_map.exists() else None)
    walls, charger = (read_arena(map_file), read_charger(map_file)) if map_file else (None, None)
    rows = [
        {"name": name, "kind": kind, "square_metres": round(region.shape.area, 2)}
        for name, kind, region in found.each
    ]

    def draw(figure: Any) -> None:
        from ugv.view.plots import draw_areas, draw_arena, label

        axes = figure.subplots()
        if walls:
            draw_arena(axes, walls)
        draw_areas(axes, found, charger)
        label(axes, "x (m)", "y (m)", subject.file.name)

    return View({"areas": rows}, draw, table="areas")


def run(subject: Subject) -> View:
    from ugv.files.run_record import read_run
    from ugv.view.run_picture import draw_run

    with naming(subject.file):
        record = read_run(subject.file)
    result = record.result
    facts = {
        "job": result and result.job.name,
        "result": result and result.result.name,
        "message": result.message if result else "the record ends with no job's result",
        "seconds": round(float(record.times.max(initial=0)), 1),
        "timeline": [
            {"t": round(t, 1), "node": node, "level": said.level.name, "message": said.message}
            for t, node, said in record.events
        ],
    }
    return View(facts, lambda figure: draw_run(figure, record, subject.file.name), table="timeline")


def log(subject: Subject) -> View:
    robot = _robot(subject)
    if is_recording(subject.file):
        with naming(subject.file):
            return _recording(Sources(subject.file, robot, subject.choices), subject.choices)
    if subject.robot is None:  # the default preset's motors are no check on this log's speeds
        robot = replace(robot, motor=Motor())
    found = read_log(subject.file, robot)
    return _motor_log(found) if isinstance(found, MotorLog) else _drive_log(found, robot)


def _recording(sources: Sources, choices: Choices) -> View:
    if sources.recording.source(topics.WHEELS) and not choices.odom:
        view = _drive_log(sources.drive_log(for_replay=False), sources.robot)
    else:
        sources.take_motion()
        sources.take(topics.GYRO)
        sources.take_scans()
        t, x, y, yaw = sources.own_odometry().T
        view = _series(t, {"odom_x": x, "odom_y": y, "odom_yaw": yaw})
    sources.check_mirroring()
    for line in sources.flaws:
        notice(line)
    return view._replace(facts=view.facts | sources.used)


def _motor_log(found: MotorLog) -> View:
    columns = {"duty": found.duties, "speed": found.speeds}
    if found.times is None:
        return _series(np.arange(len(found.duties), dtype=float), columns, "row")
    return _series(found.times, columns)


def _drive_log(found: Log, robot: Robot) -> View:
    wheels = robot.base.wheels
    columns = dict(zip(wheels, found.wheels.T, strict=True))
    if found.gyro is not None:
        columns["gyro_z"] = found.gyro
    if found.duties is not None:
        columns |= zip([f"duty_{wheel}" for wheel in wheels], found.duties.T, strict=True)
    if found.poses is not None:
        columns |= zip(Pose._fields, found.poses.T, strict=True)
    return _series(found.times, columns, units=UNITS | dict.fromkeys(wheels, "rad/s"))


def script(subject: Subject) -> View:
    base = _robot(subject).base
    found = read_script(subject.file, base)
    columns = dict(zip([f"duty_{wheel}" for wheel in base.wheels], found.duties.T, strict=True))
    if found.slips is not None:
        columns |= {"slip_left": found.slips[:, 0], "slip_right": found.slips[:, 1]}
    return _series(found.times, columns, style="steps-post")


def robot(subject: Subject) -> View:
    found, plant = read_robot(subject.file, to_drive=False)
    facts = schema.flatten(found) | schema.flatten(plant, PLANT)
    facts["effective_track"] = found.base.effective_track

    def draw(figure: Any) -> None:
        above, motors = figure.subplots(1, 2)
        _draw_footprint(above, found)
        _draw_motors(motors, found)

    keys = (*schema.keys(Robot, given=facts), *schema.keys(PlantSettings, PLANT))
    return View(facts, draw, UNITS | {key.name: key.spec.unit for key in keys})


def _draw_footprint(axes: Any, robot: Robot) -> None:
    from ugv.view.plots import BLUE, ORANGE, label, outline

    axes.fill(*outline(Pose(), robot.footprint).T, fill=False, color=BLUE)
    lidar = {"lidar": robot.lidar} if robot.sensors.lidar else {}
    for name, mount in {**robot.sensors.rangers, **lidar}.items():
        pointer = xy(mount.pose.to_world(np.array([0, SENSOR_ARROW_LENGTH], complex)))
        axes.plot(*pointer.T, color=ORANGE, marker="o", markevery=[0])
        axes.annotate(name, (mount.x, mount.y), (5, 5), textcoords="offset points")
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)", "Footprint and sensors")


def _draw_motors(axes: Any, robot: Robot) -> None:
    from ugv.drive.duty_map import duty_maps
    from ugv.view.plots import label

    for wheel, duty_map in zip(robot.base.wheels, duty_maps(robot), strict=True):
        axes.plot(duty_map.duties, duty_map.speeds, label=wheel)
    label(axes, "duty", "wheel speed (rad/s)", "Motors")


def _robot(subject: Subject) -> Robot:
    """The robot that --robot names, or else a preset with the wheels that the file has."""
    file = subject.file
    name = subject.robot or "rover"
    if subject.robot is None and file.is_file() and _is_table(file):
        columns = read_table(file, sample_only=True).names
        name = "mecanum" if any("front_left" in column for column in columns) else name
    return read_robot(locate("robot", name), to_drive=False)[0]


def _is_table(file: Path) -> bool:
    return not is_recording(file) and format_of(file) is Format.TABLE


def _series(
    along: Floats,
    columns: dict[str, Floats],
    name: str = "t",
    style: str = "default",
    units: Mapping[str, str] = UNITS,
) -> View:
    known = {key: values[np.isfinite(values)] for key, values in {name: along, **columns}.items()}
    ranges = {key: [float(v.min()), float(v.max())] for key, v in known.items() if len(v)}

    def with_unit(key: str) -> str:
        return f"{key} ({units[key]})" if key in units else key

    def draw(figure: Any) -> None:
        from ugv.view.plots import BLUE, label

        figure.set_figheight(0.6 + 1.1 * len(columns))  # inches: a margin, and a strip for each
        panels = figure.subplots(len(columns), sharex=True)
        for axes, (key, values) in zip(panels, columns.items(), strict=True):
            good = np.isfinite(values)
            axes.plot(along[good], values[good], color=BLUE, linewidth=0.8, drawstyle=style)
            label(axes, "", with_unit(key))
        panels[-1].set_xlabel(with_unit(name))

    return View({"rows": len(along), **ranges}, draw, units)
