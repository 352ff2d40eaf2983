"""Every kind of output is saved whole or changes nothing, and keeps the file that it replaces."""

import itertools
import os
import resource
import shutil
import signal
import sys

import numpy as np
import pytest
from PIL import Image
from support import drive, lockstep, robot_yaml

from ugv.core.errors import SaveError
from ugv.core.geometry import Pose
from ugv.core.grid import OCCUPIED, GridMap
from ugv.files.calibrated import write_calibrated
from ugv.files.csv_files import write_table
from ugv.files.maps import read_map, write_map
from ugv.files.progress import ProgressFile, SavedProgress
from ugv.run.picture import plot_run
from ugv.view.plots import new_figure, save_figure

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def a_map(file, version):
    cells = np.zeros((40, 30 + 11 * version), np.int8)
    write_map(file, GridMap(cells, 0.1, Pose(-1.1 * version)))


def a_robot(file, version):
    write_calibrated(file.parents[1] / "mine.yaml", file, {"base.track_factor": 1.0 + version})


def a_table(file, version):
    write_table(file, {"t": np.arange(100.0) * version})


def a_plot(file, version):
    save_figure(new_figure(version, 1), file)


def a_film(file, version):
    run = lockstep()
    drive(run, None, 0.02 * version)
    plot_run(run, file)


def a_progress(file, version):
    ProgressFile(file, file.parents[1] / "room.yaml", 0.3).write(SavedProgress([1j] * 20 * version))


KINDS = {
    "home.yaml": a_map,
    "robot.yaml": a_robot,
    "run.csv": a_table,
    "run.png": a_plot,
    "run.gif": a_film,
    "job.json": a_progress,
}


@pytest.fixture
def folder(write, tmp_path):
    write("mine.yaml", robot_yaml())
    a_map(tmp_path / "room.yaml", 1)
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def held_by(file):
    """What a reader gets from the file."""
    if not file.name.startswith("home"):
        return file.read_bytes()
    grid = read_map(file)
    return grid.cells.shape, grid.origin


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def status_in_a_child(function):
    """0 if it returns, 1 if it says that nothing was saved, and minus the signal that kills it."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    status = 2
    try:
        function()
        status = 0
    except SaveError as error:
        status = 1 if "was not saved, and is as it was" in str(error) else 2
    finally:
        os._exit(status)


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
@pytest.mark.parametrize("name", KINDS)
def test_a_write_that_falls_short_changes_nothing_and_says_so(folder, name, share):
    KINDS[name](folder / name, 2)
    room = int(share * max(map(len, contents(folder).values())))
    KINDS[name](folder / name, 1)
    before = contents(folder)

    def save_with_too_little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        KINDS[name](folder / name, 2)

    assert status_in_a_child(save_with_too_little_room) == 1
    assert contents(folder) == before


@pytest.mark.parametrize("name", KINDS)
def test_a_kill_at_any_step_leaves_the_old_or_the_new_and_saving_works_again(folder, name):
    file, backup = folder / name, folder.with_name("backup")
    KINDS[name](file, 1)
    old = held_by(file)
    shutil.copytree(folder, backup)
    KINDS[name](file, 2)
    new = held_by(file)
    seen = []
    for step in itertools.count():
        shutil.rmtree(folder)
        shutil.copytree(backup, folder)
        status = status_in_a_child(lambda step=step: save_until_killed(file, step))
        seen.append(held_by(file))
        if name == "home.yaml":
            a_map(file, 3)
        if name != "job.json":  # which is a running record, and keeps no earlier one
            assert old in map(held_by, folder.glob(f"[!.]*{file.suffix}"))
        if status == 0:
            break
        assert status == -signal.SIGKILL
    assert len(seen) > 4
    assert [held for held, _ in itertools.groupby(seen)] == [old, new]


def save_until_killed(file, step):
    """A step is anything that opens, copies, renames or removes a file in that folder."""
    steps = itertools.count()

    def count(event, arguments):
        if arguments and str(arguments[0]).startswith(str(file.parent)) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
    KINDS[file.name](file, 2)


def test_a_painted_map_is_kept_whole_with_its_comments(folder, notices):
    file = folder / "home.yaml"
    a_map(file, 1)
    Image.fromarray(np.zeros((40, 41), np.uint8)).save(folder / "home.pgm")
    file.write_text(f"# the kitchen is painted out\n{file.read_text()}")
    for _ in range(2):
        a_map(file, 2)
    assert sorted(contents(folder)) == ["home.1.pgm", "home.1.yaml", "home.pgm", "home.yaml"]
    assert (read_map(folder / "home.1.yaml").cells == OCCUPIED).all()
    assert "the kitchen is painted out" in (folder / "home.1.yaml").read_text()
    assert read_map(file).cells.shape == (40, 52)
    assert notices == [f"the earlier {file} is kept as {folder / 'home.1.yaml'}"]


def test_each_different_version_gets_the_next_number(folder):
    for version in (1, 2, 2, 3):
        a_table(folder / "run.csv", version)
    second_rows = {name: text.split()[2] for name, text in contents(folder).items()}
    assert second_rows == {
        "run.1.csv": b"1.000000",
        "run.2.csv": b"2.000000",
        "run.csv": b"3.000000",
    }


def test_a_command_that_cannot_save_fails(ugv):
    status, _, error = ugv("sim", "--duration", 0.1, "--log", "/dev/full")
    assert (status, "No space left" in error) == (1, True)


@pytest.mark.parametrize("flaw", ["---\n", "free_thresh: 0.2\n", "origin: [\n"])
def test_a_map_that_was_edited_oddly_is_kept_with_its_own_image(folder, flaw):
    a_map(file := folder / "home.yaml", 1)
    file.write_text(file.read_text() + flaw)
    a_map(file, 2)
    kept = folder / "home.1.yaml"
    kept.write_text(kept.read_text().removesuffix(flaw))
    assert (read_map(kept).cells.shape, read_map(file).cells.shape) == ((40, 41), (40, 52))


def test_a_map_whose_name_is_not_plain_is_kept_with_its_own_image(folder):
    for version in (1, 2):
        a_map(folder / "küche, #1.yaml", version)
    assert read_map(folder / "küche, #1.1.yaml").cells.shape == (40, 41)
