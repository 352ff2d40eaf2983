"""No output costs the user a file."""

import numpy as np
import pytest
from PIL import Image
from support import robot_yaml

from ugv.core.geometry import Pose
from ugv.core.grid import GridMap
from ugv.files.maps import read_map, write_map
from ugv.files.outputs import MAP, check_outputs

ABOUT = "image: {}\nresolution: 0.1\norigin: [-2, -2, 0]\n"
SIM = "sim --duration 0.1 "


@pytest.fixture
def folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for image in ("room.png", "hall.pgm", "photo.jpg", "cat.gif"):
        Image.fromarray(np.pad(np.full((40, 40), 254, np.uint8), 1)).save(image)
    write("room.yaml", ABOUT.format("room.png"))
    write("other.yaml", ABOUT.format("hall.pgm"))
    write("table.csv", "duty,speed\n" + "".join(f"{n / 10},{2 * n}\n" for n in range(-10, 11)))
    write("mine.yaml", robot_yaml({"motor.tables.left.file": "table.csv"}))
    write("log.csv", "t,left,right\n0,1,1\n0.1,1,1\n")
    write("nav2.yaml", "amcl:\n  ros__parameters:\n    alpha1: 0.2\n")
    write("truth.csv", "t,x,y,yaw\n0.0,0.1,0.2,0.3\n")
    write("locked.csv", "t,x,y,yaw\n").chmod(0o444)
    (tmp_path / "link.csv").symlink_to("log.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("show room.yaml --plot room.png", "is also an input"),
        (SIM + "--arena room.yaml --plot room.png", "is also an input"),
        (SIM + "--map room.yaml --plot room.png", "is also an input"),
        (SIM + "--robot mine.yaml --mode manual --log table.csv", "is also an input"),
        ("odom log.csv --robot mine.yaml --out table.csv", "is also an input"),
        ("odom log.csv --robot rover --out link.csv", "is also an input"),
        ("calibrate log.csv --robot mine.yaml --out table.csv --overwrite", "is also an input"),
        ("odom log.csv --robot rover --out mine.yaml", "end it in .csv"),
        ("odom log.csv --robot rover --out new.yaml", "end it in .csv"),
        ("calibrate table.csv --robot rover --out new.csv", "end it in .yaml"),
        ("odom log.csv --robot rover --out locked.csv", "read-only"),
        ("show rover --plot room.png", "is part of room.yaml"),
        ("demo ramp --plot room.png", "is part of room.yaml"),
        ("odom log.csv --robot rover --out table.csv", "is part of mine.yaml"),
        ("calibrate table.csv --robot rover --out .", "cannot be written"),
        ("calibrate table.csv table.csv --robot rover --out new.yaml", "given twice"),
        ("show ~nobody9/x.csv", "check the path"),
        (f"show {'long' * 80}.csv", "name too long"),
        (SIM + "--mode map --out hall.yaml", "is part of other.yaml"),
        (SIM + "--mode calibrate --out both --log both", "the same name"),
    ],
)
def test_a_file_that_would_be_lost_is_left_as_it_was(ugv, folder, command, words):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    status, _, error = ugv(*command.split())
    assert (status, words in error) == (2, True), error
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    "command",
    [
        *(f"show rover --plot again.{suffix}" for suffix in ("png", "svg", "pdf", "jpg")),
        SIM + "--log again.csv",
        SIM + "--plot again.gif",
        "odom log.csv --robot rover --out again.txt",
        "calibrate table.csv --robot rover --out again.yaml",
    ],
)
def test_a_command_can_be_run_again_and_the_files_permissions_stay(ugv, folder, command):
    assert ugv(*command.split())[0] == 0
    file = folder / command.split()[-1]
    file.chmod(0o600)
    assert ugv(*command.split())[0] == 0
    assert file.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("command", "name", "kept"),
    [
        ("odom log.csv --robot rover --out", "truth.csv", "truth.1.csv"),
        (SIM + "--log", "log.csv", "log.1.csv"),
        ("show rover --plot", "photo.jpg", "photo.1.jpg"),
        (SIM + "--plot", "cat.gif", "cat.1.gif"),
        ("calibrate table.csv --robot rover --out", "nav2.yaml", "nav2.1.yaml"),
        ("calibrate table.csv --robot rover --out", "room.yaml", "room.1.yaml"),
    ],
)
def test_any_other_file_in_the_way_is_kept_and_named(ugv, folder, command, name, kept):
    before = (folder / name).read_bytes()
    status, _, error = ugv(*command.split(), name)
    assert (status, f"is kept as {kept}" in error) == (0, True)
    assert (folder / kept).read_bytes() == before != (folder / name).read_bytes()


def test_a_link_to_itself_is_refused(ugv, folder):
    (folder / "loop.csv").symlink_to("loop.csv")
    status, _, error = ugv("odom", "log.csv", "--robot", "rover", "--out", "loop.csv")
    assert (status, "in a loop" in error) == (2, True)


def test_a_map_that_is_saved_through_a_link_has_its_image_beside_it(folder):
    (folder / "store").mkdir()
    (folder / "current.yaml").symlink_to("store/first.yaml")
    for width in (2, 3):
        check_outputs({MAP: folder / "current.yaml"})
        write_map(folder / "current.yaml", GridMap(np.zeros((2, width), np.int8), 0.1, Pose()))
    assert read_map(folder / "store/first.yaml").cells.shape == (2, 3)
    assert read_map(folder / "current.yaml").cells.shape == (2, 3)


def test_an_image_that_a_map_in_another_folder_needs_is_not_replaced_through_a_link(ugv, folder):
    (folder / "new").mkdir()
    (folder / "new/home.pgm").symlink_to("../hall.pgm")
    status, _, error = ugv("sim", "--mode", "map", "--out", "new/home.yaml")
    assert (status, "is part of other.yaml" in error) == (2, True)
