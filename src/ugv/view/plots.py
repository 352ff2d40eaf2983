"""Matplotlib helpers that the plots share: colours, labels, an arena and the footprint."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.transforms import offset_copy

from ugv.core.areas import AREA_COLOURS, Areas
from ugv.core.arena import Arena
from ugv.core.charger import Charger
from ugv.core.footprint import Footprint
from ugv.core.geometry import Floats, Pose, xy
from ugv.core.samples import Lines
from ugv.files.saving import save
from ugv.view.drawings import footprint_polyline

BLUE = "#1f6fb4"
ORANGE = "#e8820c"
GREEN = "#2a9d5c"
PURPLE = "#8a5cb8"
GREY = "#8b929a"
PALE_GREY = "#e6e8eb"
INK = "#23272b"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE)

DOTS_PER_INCH = 100
MANY_WALLS = 200  # from which they are drawn thin
THICK_WALL = 2.2  # points
THIN_WALL = 1.0  # points
POINTS_PER_METRE = 60  # of a drawing's width, as in a room that fills the plot
TICKS_HEIGHT = 15  # points; a legend stands below these
LABEL_HEIGHT = 15  # points
SCORE_HEIGHT = 2.5  # inches for each panel of scores
SCORE_MARGIN = 0.6  # inches


def new_figure(width: float = 11.0, height: float = 5.6) -> Figure:
    """A figure of this size in inches, with its own canvas so that it needs no display."""
    figure = Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, file: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=file.suffix[1:])
    save(file, picture.getvalue())


def plain(text: str) -> str:
    """Text that Matplotlib can draw: dollar signs escaped, and ? for letters its font lacks."""
    font = get_font(findfont(FontProperties()))
    letters = (
        letter if letter == "\n" or font.get_char_index(ord(letter)) else "?" for letter in text
    )
    return "".join(letters).replace("$", r"\$")


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=plain(x), ylabel=plain(y))
    axes.set_title(plain(title), loc="left", fontsize=11)
    axes.grid(color=PALE_GREY)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    labelled, _ = axes.get_legend_handles_labels()
    if labelled:
        drop = TICKS_HEIGHT + (LABEL_HEIGHT if x else 0)
        below = offset_copy(axes.transAxes, axes.figure, y=-drop, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        axes.legend(fontsize=8, frameon=False, ncol=3 if len(labelled) == 3 else 2, **place)


def draw_arena(axes: Axes, arena: Arena) -> None:
    width = THICK_WALL if len(arena.walls) < MANY_WALLS else THIN_WALL
    axes.add_collection(LineCollection(list(xy(arena.walls)), color=INK, linewidth=width))
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale()


def draw_areas(axes: Axes, areas: Areas, charger: Charger | None) -> None:
    """Draw each area's outline and name, and where the robot charges."""
    for lines in areas.drawings:
        draw_lines(axes, lines)
    for name, kind, region in areas.each:
        inside = region.shape.representative_point()
        axes.text(inside.x, inside.y, plain(name), color=f"#{AREA_COLOURS[kind]}", ha="center")
    if charger:
        axes.plot(charger.pose.x, charger.pose.y, "P", color=ORANGE, label="charging place")
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale()


def draw_lines(axes: Axes, lines: Lines) -> LineCollection:
    """Draw each pair of points as a segment. The legend names the lines unless they are empty."""
    collection = LineCollection(
        list(xy(lines.points.reshape(-1, 2))),
        color=f"#{lines.colour}",
        linewidth=lines.width * POINTS_PER_METRE,
        label=lines.name if len(lines.points) else "",
    )
    axes.add_collection(collection, autolim=len(lines.points) > 0)
    return collection


def outline(pose: Pose, footprint: Footprint) -> Floats:
    """The footprint's polygon at `pose`, with an arrowhead that shows which way it faces."""
    return xy(pose.to_world(footprint_polyline(footprint)))


def draw_scores(figure: Figure, scores: Sequence[tuple[str, str, Floats, Floats]]) -> None:
    """Plot a calibration's held-out errors, before and after."""
    figure.set_figheight(SCORE_MARGIN + SCORE_HEIGHT * len(scores))
    panels = figure.subplots(len(scores), squeeze=False)[:, 0]
    for axes, (name, unit, before, after) in zip(panels, scores, strict=True):
        for word, errors, colour in (("before", before, ORANGE), ("after", after, BLUE)):
            axes.plot(errors, color=colour, linewidth=1, label=f"{word}: mean {errors.mean():.3g}")
        label(axes, "held-out sample", unit, name)
