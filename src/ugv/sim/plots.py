"""Pictures of a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from PIL import Image

from ugv.arena import Arena
from ugv.geometry import Floats, Footprint, Pose, xy
from ugv.sim.lockstep import Lockstep

BLUE, ORANGE, GREEN, PURPLE, GREY = "#1f6fb4", "#e8820c", "#2a9d5c", "#8a5cb8", "#8b929a"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
FRAMES = 80  # of an animation


def new_figure(width: float = 11.0, height: float = 5.6) -> Figure:
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=11)
    axes.grid(color="#e6e8eb")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")


def draw_arena(axes: Axes, arena: Arena) -> None:
    width = 2.2 if len(arena.walls) < 200 else 1.0
    axes.add_collection(LineCollection(list(xy(arena.walls)), color="#23272b", linewidth=width))
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale()


def outline(pose: Pose, footprint: Footprint) -> Floats:
    """The hull, with an arrowhead that shows which way it faces."""
    corners = footprint.corners
    return xy(pose.to_world(np.r_[corners[:3], footprint.length / 2, corners[1:]]))


def plot_run(run: Lockstep, file: Path) -> None:
    """A picture, or an animation if the file is a GIF."""
    trace, scenario, figure = run.trace, run.scenario, new_figure()
    panels = figure.subplot_mosaic("MS;MW;MD", width_ratios=[1.15, 1])
    ground, time = panels["M"], trace["t"]

    draw_arena(ground, scenario.arena)
    if scenario.path is not None:
        ground.plot(*xy(scenario.path).T, color=GREY, linewidth=4, alpha=0.4, label="path")
    swept = None
    if scenario.mode == "cover":
        (swept,) = ground.plot(
            trace["x"], trace["y"], color="#cfe8d8", solid_capstyle="round", zorder=0.8
        )
    (truth,) = ground.plot(trace["x"], trace["y"], color=BLUE, linewidth=1.5, label="true")
    (estimate,) = ground.plot(
        trace["map_x"], trace["map_y"], "--", color=ORANGE, linewidth=1, label="estimated"
    )
    ground.plot(*scenario.start[:2], "o", color=GREEN, label="start")
    footprint = scenario.robot.base.footprint
    hull = Polygon(outline(run.plant.body.pose, footprint), fc="white", ec="#23272b", zorder=5)
    ground.add_patch(hull)
    label(ground, "x (m)", "y (m)", f"{scenario.mode}: {run.outcome.message.split(';')[0][:60]}")

    for name, column, unit in (("S", "speed", "m/s"), ("W", "yaw_rate", "rad/s")):
        if scenario.script is None:
            panels[name].plot(time, trace[f"cmd_{column}"], color=GREY, lw=0.8, label="commanded")
        panels[name].plot(time, trace[column], color=BLUE, linewidth=1, label="true")
        label(panels[name], "", f"{column.replace('_', ' ')} ({unit})")
    for wheel, colour in zip(scenario.robot.base.wheels, COLOURS, strict=False):
        panels["D"].plot(time, trace[f"duty_{wheel}"], color=colour, linewidth=0.8, label=wheel)
    label(panels["D"], "time (s)", "duty")

    if swept:  # a line's width is in points, so it can only be set once the layout is known
        figure.draw_without_rendering()
        left, right = ground.transData.transform([(0, 0), (scenario.robot.swath, 0)])[:, 0]
        swept.set_linewidth((right - left) * 72 / figure.dpi)
    if file.suffix.lower() != ".gif":
        figure.savefig(file)
        return
    cursors = [panels[name].axvline(0, color="#23272b", linewidth=0.8) for name in "SWD"]
    moving, canvas, frames = (
        [*filter(None, [swept]), truth, estimate, hull, *cursors],
        FigureCanvasAgg(figure),
        [],
    )
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for row in np.linspace(0, len(time) - 1, FRAMES).astype(int):
        for line in filter(None, (swept, truth)):
            line.set_data(trace["x"][: row + 1], trace["y"][: row + 1])
        estimate.set_data(trace["map_x"][: row + 1], trace["map_y"][: row + 1])
        hull.set_xy(outline(Pose(*(float(trace[name][row]) for name in Pose._fields)), footprint))
        for cursor in cursors:
            cursor.set_xdata([time[row]] * 2)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    frames[0].save(file, save_all=True, append_images=frames[1:], duration=100, loop=0)


def draw_scores(figure: Figure, scores: Sequence[tuple[str, str, Floats, Floats]]) -> None:
    """A calibration's held-out errors, before and after."""
    figure.set_figheight(0.6 + 2.2 * len(scores))
    panels = figure.subplots(len(scores), squeeze=False)[:, 0]
    for axes, (name, unit, before, after) in zip(panels, scores, strict=True):
        for word, errors, colour in (("before", before, ORANGE), ("after", after, BLUE)):
            axes.plot(errors, color=colour, linewidth=1, label=f"{word}: mean {errors.mean():.3g}")
        label(axes, "held-out sample", unit, name)
