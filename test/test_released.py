"""The two promises: what a release offered is still offered, and what it stored still opens.

Each folder in `released` holds one release's public names, and small files that it wrote.
"""

import importlib
import inspect
import json
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from support import ROOT, SHARED, needs_shared

from tools import write_reference
from ugv.cli.main import ugv as command
from ugv.config import schema
from ugv.config.options import Options
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.core.topics import DIAGNOSTICS
from ugv.files.progress import ProgressFile
from ugv.files.robots import read_parameters, read_robot

OURS = ROOT / "test/released"
SURFACES = [*OURS.glob("*/surface.txt"), *SHARED.glob("released/*/surface.txt")]


def reference_names():
    """From the declarations themselves, and not from the page."""
    keys = [*schema.keys(Options), *schema.keys(Robot), *schema.keys(PlantSettings, "plant.")]
    names = {key.name for key in keys} | {DIAGNOSTICS.name}
    for _, part in write_reference.every_part():
        topics = [port.topic for port in (*part.outputs, *part.inputs.values())]
        names |= {topic.name for topic in topics if topic.doc}
        names |= {offer.name for offer in (*part.services, *part.actions)}
    return names


def python_offers(name, position=None, argument=None):
    top, package, *path = name.split(".")
    owner, thing = None, importlib.import_module(f"{top}.{package}")
    for step in path:
        if is_dataclass(thing) and step in {field.name for field in fields(thing)}:
            return True
        if not hasattr(thing, step):
            return False
        owner, thing = thing, getattr(thing, step)
    assert owner is not None
    if argument is None:
        return True
    return list(inspect.signature(thing).parameters)[int(position) :][:1] == [argument]


def is_offered(line, reference):
    match line.split():
        case ["reference", name]:
            return name in reference
        case ["ugv", name, flag]:
            flags = [flag for option in command.commands[name].params for flag in option.opts]
            return flag in [*flags, *command.context_settings["help_option_names"]]
        case [name, "argument", position, argument]:
            return python_offers(name, position, argument)
        case [name]:
            return python_offers(name)
    raise AssertionError(f"no rule for {line!r}")


@pytest.mark.parametrize("surface", SURFACES, ids=lambda file: file.parent.name)
def test_every_released_name_is_still_offered(surface):
    lines, reference = surface.read_text().splitlines(), reference_names()
    assert len(lines) > 300
    assert [line for line in lines if not is_offered(line, reference)] == []


@pytest.mark.parametrize(
    "line",
    [
        "reference cmd_vel_safe",
        "ugv sim --warp",
        "ugv.drive.Pose.z",
        "ugv.drive.Pose argument 0 y",
        "ugv.drive.Pose argument 3 z",
    ],
)
def test_a_name_that_is_not_offered_would_be_noticed(line):
    assert not is_offered(line, reference_names())


@pytest.mark.parametrize(
    ("folder", "rows", "end", "cells"),
    [
        (OURS / "c850a80", 151, (0.455, 0.467), [1462, 278, 340]),
        pytest.param(
            SHARED / "released/c850a80",
            601,
            (1.512, 0.287),
            [31947, 1197, 8481],
            marks=needs_shared,
        ),
    ],
    ids=["ours", "shared"],
)
def test_what_c850a80_stored_opens_whole(ugv, tmp_path, folder, rows, end, cells):
    file = folder / "calibrated.yaml"
    robot, plant = read_robot(file)
    assert robot.base.track_factor == 1.56037
    assert [len(table.duty) for table in robot.motor.tables.values()] == [18, 18]
    assert read_parameters(file).keys() <= {
        *schema.flatten(robot),
        *schema.flatten(plant, "plant."),
    }

    assert ugv("odom", folder / "run.csv", "--robot", file, "--out", tmp_path / "poses.csv")[0] == 0
    poses = np.loadtxt(tmp_path / "poses.csv", delimiter=",", skiprows=1)
    assert len(poses) == rows
    assert poses[-1, 1:3] == pytest.approx(end, abs=0.02)

    shown = json.loads(ugv("show", folder / "map.yaml", "--json")[1])
    assert [shown[name] for name in ("free", "occupied", "other")] == cells


@needs_shared
def test_what_ad8063e_stored_opens_whole(ugv):
    folder = SHARED / "released/ad8063e"
    robot, _ = read_robot(folder / "calibrated.yaml")
    assert (robot.base.track_factor, robot.lidar.stamp_lag) == (1.5603, 0.09953)
    shown = json.loads(ugv("show", folder / "map.yaml", "--json")[1])
    assert [shown[name] for name in ("free", "occupied", "other")] == [26460, 772, 10120]
    progress = ProgressFile(folder / "progress.json", folder / "map.yaml", robot.swath).read()
    assert len(progress.trail) == 449
