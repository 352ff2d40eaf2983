"""Draws the record of a run: the trail on the map, beside a timeline with numbered stops."""

import textwrap
from typing import Any

import numpy as np

from ugv.core.arena import Arena
from ugv.core.geometry import xy
from ugv.core.status import Level
from ugv.files.run_record import Event, RunRecord
from ugv.view.plots import BLUE, GREEN, ORANGE, draw_arena, label

MOST_EVENTS = 22  # the last ones, which say why the job ended
LINE_WIDTH = 62  # characters


def clock(event: Event) -> str:
    minutes, seconds = divmod(round(event.time), 60)
    return f"{minutes}:{seconds:02}"


def draw_run(figure: Any, run: RunRecord, title: str) -> None:
    figure.set_size_inches(13, 6.5)
    axes, text = figure.subplots(1, 2, width_ratios=(3, 2))
    if run.grid:
        draw_arena(axes, Arena.from_map(run.grid))
    axes.plot(*xy(run.trail).T, color=BLUE, linewidth=0.8)
    axes.plot(*xy(run.trail[:1]).T, "o", color=GREEN, label="start")
    axes.plot(*xy(run.trail[-1:]).T, "s", color="black", markersize=4, label="end")
    lines = ["…"] * (len(run.events) > MOST_EVENTS)
    for number, event in list(enumerate(run.events, start=1))[-MOST_EVENTS:]:
        line = f"{number:2} {clock(event):>6} {event.node}: {event.status.message}"
        lines += textwrap.wrap(line, LINE_WIDTH, subsequent_indent=" " * 10, max_lines=3)
        if event.status.level > Level.OK and len(run.trail):
            place = xy(run.trail[np.abs(run.times - event.time).argmin()])
            axes.annotate(str(number), place, color=ORANGE, fontweight="bold")
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)", title)
    text.axis("off")
    text.text(0, 1, "\n".join(lines), va="top", family="monospace", size=8, parse_math=False)
