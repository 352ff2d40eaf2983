"""Classic, regulated and ugv's pursuit on the rig's physics, calibrated, steering by the truth.

With a file name, it also draws the default rover's runs there.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import rig
from benchmarks.common import in_parallel, table
from benchmarks.regulated import Regulated
from ugv.control.pure_pursuit import PurePursuit
from ugv.control.regulated_pure_pursuit import RegulatedPurePursuit
from ugv.core.geometry import xy
from ugv.files.csv_files import write_table
from ugv.view.plots import BLUE, GREEN, GREY, ORANGE, label, new_figure

LOOKAHEADS = (0.6, 0.3, 0.2, 0.12)
LAWS = {"ugv": RegulatedPurePursuit, "classic": PurePursuit}
LAWS |= {f"regulated {L}": partial(Regulated, lookahead=L) for L in LOOKAHEADS}


def other_courses() -> dict[str, np.ndarray]:
    along, around = np.linspace(0, 6, 120), np.linspace(0, 4 * np.pi, 200)
    random = np.random.default_rng(5)
    turns = np.cumsum(np.r_[0, random.uniform(-1.9, 1.9, 8)])
    slalom = along + 0.35j * (1 - np.cos(2.5 * along))
    return {
        "slalom": slalom,
        "two laps": 0.7 * (np.sin(around) + 1j * (1 - np.cos(around))),
        "random corners": np.r_[0, np.cumsum(random.uniform(0.7, 2, 9) * np.exp(1j * turns))],
        "zigzag": np.r_[0, np.cumsum(1.5 * np.exp(1j * np.radians([0, 120, 0, 135, 10, 130])))],
        "star": np.r_[0, np.cumsum(2 * np.exp(0.8j * np.pi * np.arange(5)))],
        "narrow lanes": np.array([0, 2, 2 + 0.5j, 0.5j, 1j, 2 + 1j, 2 + 1.5j, 1.5j]),
    }


def drive(robot: Path, rover: dict, path: Path, law: str) -> dict:
    with patch("ugv.control.controller.RegulatedPurePursuit", LAWS[law]):
        run = rig.stepped(robot, rover, path=path, pose="truth", duration=200)
    trace = run.run().trace
    return rig.score(run) | {"trail": trace["x"] + 1j * trace["y"], "done": run.outcome.success}


def cell(score: dict) -> str:
    unfinished = "" if score["done"] else " (unfinished)"
    mean, worst = 1e3 * score["cross_track_mean"], 1e3 * score["cross_track_max"]
    return f"{mean:.1f} / {worst:.0f} mm, {score['seconds']:.1f} s{unfinished}"


def draw(file: str, courses: dict[str, Path], runs: dict) -> None:
    figure = new_figure(11, 4.2)
    for axes, course in zip(figure.subplots(1, 3), courses, strict=False):
        axes.plot(
            *rig.scoring.read_path(courses[course]).T, color=GREY, lw=5, alpha=0.35, label="path"
        )
        for law, colour in (("regulated 0.6", ORANGE), ("classic", GREEN), ("ugv", BLUE)):
            axes.plot(*xy(runs["default", course, law]["trail"]).T, color=colour, lw=1, label=law)
        axes.set_aspect("equal", adjustable="datalim")
        label(axes, "x (m)", "y (m)", course)
    figure.savefig(file)


def main(folder: Path) -> None:
    courses = {name: rig.course(name) for name in ("octagon", "lanes", "eight")}
    for name, points in other_courses().items():
        courses[name] = folder / f"{name}.csv"
        write_table(courses[name], {"x": points.real, "y": points.imag})
    runs, rows = {}, []
    for number, (name, rover) in enumerate(rig.ROVERS.items()):
        (own := folder / str(number)).mkdir()
        robot, cases = rig.calibrated(rover, own), [(c, law) for c in courses for law in LAWS]
        scores = in_parallel(drive, [(robot, rover, courses[c], law) for c, law in cases])
        runs |= {(name, *case): score for case, score in zip(cases, scores, strict=True)}
        for course in courses:
            ours, default = runs[name, course, "ugv"], runs[name, course, "regulated 0.6"]
            best = min(
                (runs[name, course, f"regulated {L}"] for L in LOOKAHEADS),
                key=lambda s: s["cross_track_mean"],
            )
            ratios = [ours["cross_track_mean"] / s["cross_track_mean"] for s in (default, best)]
            ratios.append(ours["seconds"] / default["seconds"])
            cells = map(cell, (runs[name, course, "classic"], default, best, ours))
            rows.append(
                [
                    name,
                    course,
                    *cells,
                    f"{1e3 * ours['goal_error']:.0f} mm",
                    *(f"{r:.2f}" for r in ratios),
                ]
            )
    header = ("Rover", "Course", "Classic", "Regulated, default", "Regulated, best", "ugv", "Goal")
    table((*header, "Error / default's", "Error / best's", "Time / default's"), rows)
    for file in sys.argv[1:]:
        draw(file, courses, runs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
