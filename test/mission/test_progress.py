"""A covering job outlasts its process."""

import json
import re

import numpy as np
import pytest
from support import GYRO, LIDAR, cancel, drive, lockstep, room, set_mode, trail

from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.files.maps import write_map
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario


@pytest.fixture
def job(tmp_path):
    """In an L-shaped room of 6.6 m², which looks alike from no two places."""
    cells = np.full((52, 68), OCCUPIED, np.int8)
    cells[2:50, 2:66] = FREE
    cells[30:, 42:] = OCCUPIED
    write_map(tmp_path / "home.yaml", GridMap(cells, 0.05, Pose(-1.1, -1.1)))
    return {"mode": "cover", "map": tmp_path / "home.yaml", "progress": tmp_path / "progress.json"}


def flags(arguments):
    return [word for name, value in arguments.items() for word in (f"--{name}", value)]


def test_after_a_kill_it_goes_on_from_another_place_and_once_finished_begins_anew(job):
    first = Lockstep(load_scenario(job | {"start": "0,0,0", "duration": 35})).run()
    assert json.loads(job["progress"].read_text())["version"] == 1
    second = Lockstep(load_scenario(job | {"start": "1.6,-0.4,2"})).run()
    assert (second.outcome.success, second.report.share > 90) == (True, True)
    assert second.report.done == pytest.approx(5.75, abs=0.3)  # it fits over 6.05 m²
    unswept = (
        np.abs(trail(first)[::10, None] - trail(second)[second.trace["tool"] > 0][::5]).min(axis=1)
        > 0.15
    )
    assert unswept.mean() > 0.3, "it drove the first run's part all over again"

    third = Lockstep(load_scenario(job | {"start": "0,0,0", "duration": 6})).run()
    assert any("a new one begins" in status.message for status in third.bus.said)
    assert len(json.loads(job["progress"].read_text())["trail"]) < 100


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-20], "not a whole progress file"),
        (lambda text: "my notes\n", "not a whole progress file"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade ugv"),
        (lambda text: text.replace('"map": "', '"map": "x'), "another map"),
        (lambda text: text.replace('"swath": 0.3', '"swath": 0.5'), "a swath of 0.5 m"),
        (lambda text: text.replace('"trail": [', '"trail": [[NaN, 0], '), "damaged"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_left_as_it_was(ugv, job, change, words):
    assert ugv("sim", *flags(job), "--duration", 3)[0] == 1
    text = change(job["progress"].read_text())
    job["progress"].write_text(text)
    status, _, error = ugv("sim", *flags(job))
    assert (status, words in error, error.count("\n")) == (2, True, 1)
    assert job["progress"].read_text() == text


def test_progress_needs_a_map(ugv, job):
    status, _, error = ugv("sim", "--mode", "cover", "--progress", job["progress"])
    assert (status, "give map too" in error) == (2, True)


def test_while_it_runs_it_tells_the_share_done_and_the_time_left():
    run = lockstep(GYRO | LIDAR, room(-1.5 - 1j, 1.5 - 1j, 1.5 + 1j, -1.5 + 1j), mode="cover")
    drive(run, None, 30)
    figures = dict(run.parts["navigator"].status(run.bus.now).values)
    floor = np.add.outer(np.linspace(-1.47, 1.47, 99), 1j * np.linspace(-0.97, 0.97, 66))
    is_swept = np.abs(floor[..., None] - trail(run)[::5]).min(axis=2) < 0.15
    assert figures["per cent done"] == pytest.approx(100 * is_swept.mean(), abs=5)
    minutes, seconds = re.search(r"% done, about (\d):(\d\d) left", run.progress()).groups()
    assert 60 * int(minutes) + int(seconds) == pytest.approx(figures["seconds left"], abs=1)
    assert figures["seconds left"] == pytest.approx(run.run().plant.time - 30, rel=0.5)


def test_a_cancelled_job_stays_in_its_file(job):
    run = Lockstep(load_scenario(job | {"start": "0,0,0"}))
    drive(run, None, 15)
    before = json.loads(job["progress"].read_text())["trail"]
    cancel(run)
    set_mode(run, "cover")
    drive(run, None, 5)
    after = json.loads(job["progress"].read_text())["trail"]
    assert (len(before) > 50, after[: len(before)]) == (True, before)
