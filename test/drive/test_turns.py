import json
import math

import numpy as np
import pytest

from ugv.core.errors import InputError
from ugv.drive import plan_turn

EXAMPLE = "turn --angle 90deg --radius 1 --speed 0.5 --accel 0.5 --track 0.3"
EXAMPLE += " --entry 0.2,0.2 --exit 0.2,0.2"


def test_the_worked_example(ugv):
    first, hold, last = json.loads(ugv(*EXAMPLE.split(), "--json")[1])["phases"]
    assert [p["duration"] for p in (first, hold, last)] == pytest.approx(
        [0.75, 2.39159, 0.75], abs=1e-5
    )
    assert first["left"] + first["right"] == pytest.approx([0.2, 0.425, 0.2, 0.575])
    assert last["left"] + last["right"] == pytest.approx([0.425, 0.2, 0.575, 0.2])
    assert ugv(*EXAMPLE.split())[1].count(f"{math.degrees(0.1875):.6g}") == 2


def test_any_planned_turn_gives_its_angle_within_the_acceleration_limit():
    random, planned, slowed = np.random.default_rng(3), 0, 0
    for _ in range(250):
        angle, radius = (
            random.uniform(-4, 4),
            random.choice([0, 0.05, 0.3, 2]) * random.uniform(0.5, 1),
        )
        speed, accel, track = random.uniform(0.1, 1.5, 3)
        entry, leaving = map(tuple, random.uniform(-0.6, 1, (2, 2)))
        try:
            turn = plan_turn(
                angle=angle,
                radius=radius,
                speed=speed,
                accel=accel,
                track=track,
                entry=entry,
                exit=leaving,
            )
        except InputError:
            continue
        planned, slowed = planned + 1, slowed + (turn.speed < speed)
        corners = np.cumsum([0, *(phase.duration for phase in turn.phases)])
        times = np.unique(np.r_[corners, np.linspace(0, corners[-1], 30)])
        left, right = np.array([turn.speeds(time) for time in times]).T
        rates = (right - left) / track
        assert (np.diff(times) * (rates[1:] + rates[:-1]) / 2).sum() == pytest.approx(
            angle, abs=1e-6
        )
        assert np.all(np.abs(np.diff([left, right])) <= accel * np.diff(times) + 1e-9)
        assert [left[0], right[0], left[-1], right[-1]] == pytest.approx([*entry, *leaving])
        held = turn.twist(corners[1])
        assert held.vx == pytest.approx(abs(held.wz) * radius, abs=1e-9)
    assert planned > 180
    assert slowed > 30


def test_ramps_that_exceed_the_angle_give_a_slower_turn_and_say_so(ugv):
    status, out, error = ugv(
        *"turn --angle 0.1 --radius 0 --speed 1 --accel 1 --track 0.2 --json".split()
    )
    # Two ramps to v turn a spin by 2 v² / (a b).
    assert (status, json.loads(out)["speed"]) == (0, pytest.approx(0.1))
    assert "slowed" in error


def test_a_turn_that_cannot_be_made_says_why(ugv):
    status, _, error = ugv(
        *"turn --angle 0.1 --radius 1 --speed 1 --accel 0.1 --track 0.2 --entry 0,1".split()
    )
    assert (status, error.count("\n")) == (2, 1)
    assert "entry and exit speeds alone" in error


def test_a_planned_turn_can_be_driven_on_the_plant(ugv, tmp_path):
    out = ugv(*EXAMPLE.split(), "--drive", "kiwi", "--plot", tmp_path / "turn.png", "--json")[1]
    assert json.loads(out)["driven_angle"] == pytest.approx(math.pi / 2, rel=0.08)
    assert (tmp_path / "turn.png").stat().st_size > 10_000
