"""The worked values of the models. Each expected figure is restated here, apart from the demo's."""

import importlib

import pytest

from ugv.view.plots import new_figure


def measured(name):
    return [
        row.measured for row in importlib.import_module(f"ugv.cli.demos.{name}").run(new_figure())
    ]


def test_the_eight_duty_and_slip_experiments():
    assert measured("duty") == pytest.approx(
        [9.5, 4.75, 7.0, -4.75, 3.8, 0.9, 0.27, 1.35], rel=1e-4
    )


def test_the_maxon_datasheet_within_one_percent_and_windup_only_without_anti_windup():
    *sheet, wound, loaded_off, unwound, loaded_on = measured("motor")
    assert sheet == pytest.approx([7890, 1.46, 10.5, 4840, 0.575, 758, 8.87, 81], rel=0.01)
    assert wound > 3 * unwound
    assert [loaded_off, loaded_on] == pytest.approx([4774.6] * 2, rel=0.002)


def test_arcs_are_exact_on_ramped_wheels_and_euler_converges():
    heading, x, y, *euler = measured("ramp")
    assert (heading, x, y) == pytest.approx((10.41667, -0.30134, 0.55696), abs=1e-5)
    assert euler[1:] == pytest.approx([error / 10 for error in euler[:-1]], rel=0.05)


def test_three_bases_follow_the_octagon_at_the_reference_settings():
    figures = measured("steering")
    mecanum, skid_steer, car = figures[1::3]
    assert max(mecanum, skid_steer) < 35 < car < 100
    assert figures[2::3] == pytest.approx([176.57] * 3, rel=0.03)


def test_a_planned_turn_makes_its_angle_and_a_naive_one_falls_short():
    assert measured("turn") == pytest.approx([90, 75.68], abs=0.5)


def test_the_command_lists_demos_and_draws_one(ugv, tmp_path, monkeypatch):
    monkeypatch.setattr("ugv.run.lockstep.ENDLESS_RUN", 10.0)  # test_explorer.py has whole runs
    assert "steering" in ugv("demo")[1]
    status, out, _ = ugv("demo", "arenas", "--plot", tmp_path / "arenas.png")
    assert (status, out.count("touches")) == (0, 3)
    assert (tmp_path / "arenas.png").exists()
    assert ugv("demo", "moter")[0] == 2
