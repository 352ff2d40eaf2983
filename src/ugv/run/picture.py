"""The picture or animation of a lockstep run."""

import io
from pathlib import Path
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from PIL import Image

from ugv.core.footprint import Footprint
from ugv.core.geometry import Floats, Pose, xy
from ugv.core.mission_state import Mode
from ugv.core.obstacles import Source
from ugv.files.saving import save
from ugv.run.lockstep import Lockstep
from ugv.view.drawings import moving_lines, room_lines
from ugv.view.plots import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    draw_areas,
    draw_arena,
    draw_lines,
    label,
    new_figure,
    outline,
    save_figure,
)
from ugv.world.display import STYLES, bounds_lines, layer_lines

FRAMES = 80  # of an animation
FRAME_TIME = 100  # ms
LONGEST_OUTCOME = 60  # characters of the outcome in the title
POINTS_PER_INCH = 72
PALE_GREEN = "#cfe8d8"
PINK = "#d6479e"
LEGEND: dict[str, Any] = {"ncol": 3, "fontsize": 8, "frameon": False}
PANELS = [["ground", "speed"], ["ground", "yaw_rate"], ["ground", "duty"]]
PANEL_WIDTHS = [1.15, 1]  # relative


class _Moving(NamedTuple):
    """The artists that an animation redraws in the top view, from the bottom up."""

    swept: Line2D | None
    truth: Line2D
    estimate: Line2D
    hull: Polygon
    room: LineCollection


def plot_run(run: Lockstep, file: Path) -> None:
    """A picture, or an animation if the file is a GIF."""
    figure = new_figure()
    panels = figure.subplot_mosaic(PANELS, width_ratios=PANEL_WIDTHS)
    moving = _draw_ground(panels["ground"], run)
    _draw_velocity(panels["speed"], run, "speed", "m/s")
    _draw_velocity(panels["yaw_rate"], run, "yaw_rate", "rad/s")
    _draw_duties(panels["duty"], run)
    if moving.swept:
        moving.swept.set_linewidth(_in_points(figure, panels["ground"], run.scenario.robot.swath))

    if file.suffix.lower() == ".gif":
        time_plots = [panels["speed"], panels["yaw_rate"], panels["duty"]]
        first, *rest = _frames(figure, run, moving, time_plots)
        film = io.BytesIO()
        first.save(film, "GIF", save_all=True, append_images=rest, duration=FRAME_TIME, loop=0)
        save(file, film.getvalue())
    else:
        save_figure(figure, file)


def _draw_ground(axes: Axes, run: Lockstep) -> _Moving:
    trace = run.trace
    scenario = run.scenario
    x, y = trace["x"], trace["y"]
    draw_arena(axes, scenario.arena)
    if scenario.path is not None:
        axes.plot(*xy(scenario.path).T, color=GREY, linewidth=4, alpha=0.4, label="path")
    swept = None
    if scenario.mode is Mode.COVER:
        (swept,) = axes.plot(
            *_with_tool(trace), color=PALE_GREEN, solid_capstyle="round", zorder=0.8
        )
        axes.plot([], [], color=PALE_GREEN, linewidth=6, label="covered")  # for the legend
    (truth,) = axes.plot(x, y, color=BLUE, linewidth=1.5, label="true")
    (estimate,) = axes.plot(
        trace["map_x"], trace["map_y"], "--", color=ORANGE, linewidth=1, label="estimated"
    )
    draw_areas(axes, scenario.areas, None)
    axes.plot(scenario.start.x, scenario.start.y, "o", color=GREEN, label="start")
    corners = outline(run.plant.body.pose, scenario.robot.footprint)
    hull = Polygon(corners, facecolor="white", edgecolor=INK, zorder=5)
    axes.add_patch(hull)
    outcome, _, _ = run.outcome.message.partition(";")  # without the advice that follows
    title = f"{scenario.mode.value}: {shorten(outcome, LONGEST_OUTCOME)}"
    coverage = run.report.drawings if run.report else []
    hazards = [layer_lines(run.record.obstacles, s) for s in STYLES if s is not Source.PERSON]
    for lines in (*coverage, *room_lines(scenario.room), bounds_lines(scenario.bounds), *hazards):
        draw_lines(axes, lines)
    for person in scenario.room.people:
        axes.plot(person.route[::2], person.route[1::2], ":", color=PINK, linewidth=1)
    room = draw_lines(axes, moving_lines(run.plant.room_state.walls))
    label(axes, "x (m)", "y (m)", title)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), **LEGEND)
    return _Moving(swept, truth, estimate, hull, room)


def _with_tool(trace: dict[str, Floats]) -> Floats:
    """The true x and y, with gaps wherever the tool was off."""
    return np.where(trace["tool"] > 0, [trace["x"], trace["y"]], np.nan)


def _draw_velocity(axes: Axes, run: Lockstep, column: str, unit: str) -> None:
    trace = run.trace
    if run.scenario.script is None:
        axes.plot(trace["t"], trace[f"cmd_{column}"], color=GREY, linewidth=0.8, label="commanded")
    axes.plot(trace["t"], trace[column], color=BLUE, linewidth=1, label="true")
    label(axes, "", f"{column.replace('_', ' ')} ({unit})")


def _draw_duties(axes: Axes, run: Lockstep) -> None:
    trace = run.trace
    for wheel, colour in zip(run.scenario.robot.base.wheels, COLOURS, strict=False):
        axes.plot(trace["t"], trace[f"duty_{wheel}"], color=colour, linewidth=0.8, label=wheel)
    label(axes, "time (s)", "duty")


def _in_points(figure: Figure, axes: Axes, metres: float) -> float:
    """Metres on the ground as a line width in points, which is known only after the layout."""
    figure.draw_without_rendering()
    left, right = axes.transData.transform([(0, 0), (metres, 0)])[:, 0]
    return float((right - left) * POINTS_PER_INCH / figure.dpi)


def _frames(
    figure: Figure, run: Lockstep, moving: _Moving, time_plots: list[Axes]
) -> list[Image.Image]:
    """The animation's frames. The background is drawn once, and each adds the moving artists."""
    trace = run.trace
    cursors = [axes.axvline(0, color=INK, linewidth=0.8) for axes in time_plots]
    artists = [artist for artist in (*moving, *cursors) if artist is not None]
    for artist in artists:
        artist.set_animated(True)  # which leaves it out of the background
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    frames = []
    rows = len(trace["t"])
    for row in np.linspace(0, rows - 1, min(rows, FRAMES)).astype(int):
        _move_to(moving, trace, row, run.scenario.robot.footprint)
        _, walls = min(run.record.scenes, key=lambda scene: abs(scene[0] - trace["t"][row]))
        moving.room.set_segments(list(xy(walls)))
        for cursor in cursors:
            cursor.set_xdata([trace["t"][row]] * 2)
        canvas.restore_region(background)
        for artist in artists:
            figure.draw_artist(artist)
        rgb = np.array(canvas.buffer_rgba())[..., :3]
        frames.append(Image.fromarray(rgb))
    palette = frames[-1].quantize()  # choosing one for each frame would take most of the time
    return [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


def _move_to(moving: _Moving, trace: dict[str, Floats], row: int, footprint: Footprint) -> None:
    """Show the run as it stood at one row of its trace."""
    so_far = slice(row + 1)
    if moving.swept:
        moving.swept.set_data(*_with_tool(trace)[:, so_far])
    moving.truth.set_data(trace["x"][so_far], trace["y"][so_far])
    moving.estimate.set_data(trace["map_x"][so_far], trace["map_y"][so_far])
    pose = Pose(float(trace["x"][row]), float(trace["y"][row]), float(trace["yaw"][row]))
    moving.hull.set_xy(outline(pose, footprint))
