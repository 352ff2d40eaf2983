import numpy as np
import pytest
import yaml
from support import (
    GYRO,
    KEYS,
    LIDAR,
    box,
    drive,
    lockstep,
    needs_shared,
    oblong,
    robot_yaml,
    scenario,
)

from ugv.core.geometry import Twist
from ugv.files.robots import read_parameters, read_robot
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.sim.plant import Plant

TRUTH = {
    "plant.track_factor": 1.9,
    "plant.radius_factor_left": 0.96,
    "plant.radius_factor_right": 0.98,
    "plant.icr_offset": 0.03,
    "plant.cornering": 0.08,
    "plant.gyro_bias": -0.02,
    "plant.gyro_scale": 1.03,
    "plant.deadband": 0.12,
    "plant.time_constant": 0.2,
    "plant.delay": 0.05,
    "plant.motor_gain_right": 0.9,
}


@pytest.fixture
def recorded(ugv, write, tmp_path):
    """A robot file, and a log of a robot that departs from it."""
    source = write("mine.yaml", robot_yaml(GYRO | LIDAR | TRUTH))
    ugv("sim", "--robot", source, "--duration", 60, "--log", tmp_path / "run.csv")
    return source, tmp_path / "run.csv"


def assert_found(file, with_poses=True):
    fitted, _ = read_robot(file)
    base, motor = fitted.base, fitted.motor
    assert base.radius_factor_right / base.radius_factor_left == pytest.approx(
        0.98 / 0.96, abs=0.003
    )
    assert fitted.gyro.bias == pytest.approx(-0.02, abs=0.001)
    assert (motor.time_constant, motor.delay, motor.deadband) == pytest.approx(
        (0.2, 0.05, 0.12), abs=0.01
    )
    assert motor.table("right").speed[-1] == pytest.approx(18, rel=0.02)
    assert fitted.wheel_loop.kp == pytest.approx(0.2 / 0.225, rel=0.1)
    if with_poses:
        assert (base.track_factor, base.radius_factor_left) == pytest.approx((1.9, 0.96), rel=0.01)
        assert (base.icr_offset, base.cornering, fitted.gyro.scale) == pytest.approx(
            (0.03, 0.08, 1.03), abs=0.006
        )


def test_a_log_gives_back_the_plants_figures_and_a_better_odometry(ugv, recorded, tmp_path):
    source, log = recorded
    status, out, _ = ugv("calibrate", log, "--robot", source, "--out", tmp_path / "new.yaml")
    assert (status, "before and after" in out) == (0, True)
    assert_found(tmp_path / "new.yaml")
    assert (tmp_path / "new.yaml.png").exists()
    assert read_parameters(tmp_path / "new.yaml").keys() >= KEYS.keys()

    truth, errors = np.genfromtxt(log, delimiter=",", names=True), []
    for file in (source, tmp_path / "new.yaml"):
        ugv("odom", log, "--robot", file, "--out", tmp_path / "poses.csv")
        poses = np.genfromtxt(tmp_path / "poses.csv", delimiter=",", names=True)
        errors.append(np.hypot(poses["x"] - truth["x"], poses["y"] - truth["y"]).max())
    assert errors[1] < min(0.1, errors[0] / 5)


@pytest.mark.parametrize("lidar", [True, False])
def test_the_drive_calibrates_with_no_ground_truth_within_its_bounds(ugv, write, tmp_path, lidar):
    source = write("mine.yaml", robot_yaml(GYRO | TRUTH | {"sensors.lidar": lidar}))
    out, log = tmp_path / "new.yaml", tmp_path / "run.csv"
    status, report, _ = ugv(
        "sim", "--robot", source, "--mode", "calibrate", "--out", out, "--log", log
    )
    trace = np.genfromtxt(log, delimiter=",", names=True)
    assert status == 0
    assert trace["t"][-1] < 90
    assert np.hypot(trace["x"], trace["y"]).max() < 1.5
    assert trace["duty_left"][-1] == trace["duty_right"][-1] == 0
    assert_found(out, with_poses=lidar)
    assert ("base.wheel_radius: it needs true poses" in report) != lidar


def test_a_replay_is_causal_and_blind_to_the_true_pose(ugv, recorded, write, tmp_path):
    source, log = recorded
    rows = [row.split(",") for row in log.read_text().splitlines()[:1000]]
    short = write("short.csv", "\n".join(",".join(row[:4]) for row in rows))
    for name, file in (("whole", log), ("part", short)):
        ugv("odom", file, "--robot", source, "--out", tmp_path / name)
    assert (tmp_path / "whole").read_text().startswith((tmp_path / "part").read_text())


def test_figures_that_are_already_right_are_kept(ugv, write, tmp_path):
    source, log = write("mine.yaml", robot_yaml(GYRO | LIDAR)), tmp_path / "run.csv"
    ugv("sim", "--robot", source, "--duration", 40, "--log", log)
    assert (
        "no better" in ugv("calibrate", log, "--robot", source, "--out", tmp_path / "new.yaml")[1]
    )
    assert read_robot(tmp_path / "new.yaml")[0].base.track_factor == 1.6


def test_the_input_is_overwritten_only_when_told_and_other_nodes_keep_their_section(ugv, write):
    text = robot_yaml() + "camera:\n  ros__parameters: {rate: 30, name: '30'}\n"
    source = write("mine.yaml", text)
    sweep = write("left.csv", "duty,speed\n" + "".join(f"{d / 20},{d / 2}\n" for d in range(21)))
    command = ("calibrate", "--motor", "left", sweep, "--robot", source, "--out")
    assert ugv(*command, source)[0] == 2
    assert ugv(*command, sweep, "--overwrite")[0] == 2
    assert source.read_text() == text
    assert ugv(*command, source, "--overwrite")[0] == 0
    assert list(read_robot(source)[0].motor.tables) == ["left"]
    assert yaml.safe_load(source.read_text())["camera"]["ros__parameters"] == {
        "rate": 30,
        "name": "30",
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows"),
        ("t,left,right\n", "no rows"),
        ("t,left\n0,1\n1,1\n", "no column 'right'"),
        ("t,left,right\n0,1,1\n2,1,1\n1,1,1\n", "row 4: time runs backwards"),
        ("t,left,right\n0,1,1\n1,fast,1\n", "row 3: left is 'fast'"),
        ("t,left,right\n" + "".join(f"{t},0,0\n" for t in range(20)), "never moved"),
    ],
)
def test_a_bad_log_gets_one_line_and_nothing_is_written(ugv, write, tmp_path, text, words):
    status, _, error = ugv(
        "calibrate", write("bad.csv", text), "--robot", "rover", "--out", tmp_path / "o"
    )
    assert (status, error.count("\n"), (tmp_path / "o").exists()) == (2, 1, False)
    assert "bad.csv" in error
    assert words in error


def test_gaps_and_nan_rows_are_bridged_and_counted(ugv, write, tmp_path):
    rows = [f"{t / 10},{'nan' if t in (5, 6) else 10},10" for t in range(41) if not 20 < t < 30]
    log = write("log.csv", "\n".join(["t,left,right", *rows]))
    error = ugv(
        "odom", log, "--robot", write("mine.yaml", robot_yaml()), "--out", tmp_path / "o.csv"
    )[2]
    poses = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1)
    assert "2 rows with NaN or empty cells, and 1 gaps" in error
    assert (len(poses), *poses[-1]) == pytest.approx((len(rows), 4, 2, 0, 0))


@needs_shared
@pytest.mark.parametrize(
    ("name", "reach"),
    [
        ("warthog", 3.8),
        ("husky", 2.6),
        ("marmotte", 6.4),
        ("optiodom_diff", 0.95),
        ("optiodom_mecanum", 3.6),
    ],
)
def test_real_robots_score_within_reach_on_runs_that_were_not_fitted(name, reach):
    from benchmarks import logs
    from ugv.config.robot import Robot

    assert logs.scored(name, logs.calibrated(name, Robot(base=logs.NOMINAL[name])), True) <= reach


@needs_shared
def test_real_motors_give_their_time_constant_and_their_tables():
    from benchmarks import logs

    lag, left, right = logs.motor_figures().values()
    assert 0.43 < lag < 0.52
    assert max(left, right) < 4


def test_a_drive_that_is_held_up_nearly_throughout_fails_and_writes_nothing(write, tmp_path):
    files = {"robot": str(write("mine.yaml", robot_yaml(LIDAR))), "out": str(tmp_path / "new.yaml")}
    run = lockstep(LIDAR, oblong(-0.225, -0.175, 0.225, 0.175), mode="calibrate", **files)
    assert "it strayed, or was held up" in run.run().outcome.message
    assert not (tmp_path / "new.yaml").exists()


def calibrated_with_a_lidar(write, tmp_path, described, true_x, pivot):
    """The report and the new robot, for a lidar that is truly `true_x` ahead of base_link."""
    keys = GYRO | LIDAR | described | {"base.wheelbase": 0.2, "plant.icr_offset": pivot}
    files = {"robot": str(write("mine.yaml", robot_yaml(keys))), "out": str(tmp_path / "new.yaml")}
    plant = Plant(scenario(keys | {"lidar.x": true_x}, box()))
    run = Lockstep(scenario(keys, box(), mode="calibrate", **files), plant).run()
    return "\n".join(run.parts["calibrator"].report), read_robot(tmp_path / "new.yaml")[0]


def test_a_measured_mount_stands_though_the_robot_pivots_elsewhere(write, tmp_path):
    report, found = calibrated_with_a_lidar(write, tmp_path, {"lidar.x": 0.05}, 0.05, -0.09)
    assert (found.lidar.x, found.lidar.x_uncertainty) == (0.05, 0)
    assert found.base.icr_offset == pytest.approx(-0.09, abs=0.005)
    assert "base.icr_offset: 0 → -0.0" in report
    assert report.endswith("Verdict: calibrated. Drive with the new file from now on.")


@pytest.mark.parametrize(("described", "true_x"), [({}, -0.08), ({"lidar.x": 0.1}, -0.1)])
def test_the_guard_allows_for_a_mount_that_is_left_in_doubt(write, tmp_path, described, true_x):
    report, found = calibrated_with_a_lidar(write, tmp_path, described, true_x, 0.0)
    assert abs(found.lidar.x - true_x) <= abs(described.get("lidar.x", 0) - true_x)
    assert "Measure lidar.x" in report
    keys = read_parameters(tmp_path / "new.yaml")
    run = Lockstep(scenario(keys, box(1)), Plant(scenario(keys | {"lidar.x": true_x}, box(1))))
    plant = drive(run, Twist(0.4), 6)
    assert (plant.body.touches, plant.body.pose.x > 0.7) == (0, True)


@needs_shared
def test_on_a_slippery_floor_the_guard_goes_by_the_braking_that_was_measured(write, tmp_path):
    pytest.importorskip("mujoco")
    from benchmarks import rig

    rover = {"friction": 0.15, "free_speed": 30.0}
    eager = {"limits.max_accel": 6.0, "limits.max_speed": 1.2, "motor.max_speed": 30.0}
    keys = read_parameters(rig.UNCALIBRATED) | eager
    source = write("mine.yaml", yaml.safe_dump({"/**": {"ros__parameters": keys}}))
    hall = write("hall.txt", "-2,-2,6,-2;\n6,-2,6,2;\n6,2,-2,2;\n-2,2,-2,-2;\n")
    out = tmp_path / "new.yaml"
    rig.stepped(source, rover, mode="calibrate", out=out, arena=hall).run()
    assert read_robot(out)[0].braking == pytest.approx(0.15 * 9.81, rel=0.25)
    run = rig.stepped(out, rover, mode="manual", arena=hall)
    plant = drive(run, Twist(1.2), 12)
    assert (plant.body.touches, plant.body.pose.x > 5.6) == (0, True)


def test_the_drive_counts_its_moves_and_then_says_that_it_is_fitting(write, tmp_path):
    arguments = {"robot": write("mine.yaml", robot_yaml(GYRO)), "out": tmp_path / "new.yaml"}
    run = Lockstep(load_scenario(arguments | {"mode": "calibrate"}))
    calibrator, shown = run.parts["calibrator"], []
    while not calibrator.finished:
        shown.append(dict(calibrator.status(run.bus.now).values).get("doing"))
        run.step()
    moves = [f"move {number} of 15" for number in range(1, 16)]
    assert list(dict.fromkeys(filter(None, shown))) == [*moves, "fitting the figures"]


def test_stamps_that_slip_once_do_not_fail_the_drive(write, tmp_path):
    files = {"robot": str(write("mine.yaml", robot_yaml())), "out": str(tmp_path / "new.yaml")}
    run = lockstep(mode="calibrate", **files)
    run.bus.faults["wheel_states"] = lambda sample: sample._replace(
        stamp=sample.stamp + 0.8 * (sample.stamp > 0.5)
    )
    while run.bus.now < 15.0:
        run.step()
    assert run.parts["calibrator"].outcome is None


def test_a_slow_simulator_whose_clock_is_not_used_fails_the_drive_and_writes_nothing(
    write, tmp_path
):
    files = {"robot": str(write("mine.yaml", robot_yaml())), "out": str(tmp_path / "new.yaml")}
    run = lockstep(mode="calibrate", **files)
    run.bus.faults["wheel_states"] = lambda sample: sample._replace(stamp=sample.stamp / 2)
    assert "add use_sim_time:=true" in run.run().outcome.message
    assert not (tmp_path / "new.yaml").exists()


@needs_shared
@pytest.mark.parametrize("seed", [5, 2086, 2088], ids=["far pivot", "dragged wheel", "inner wheel"])
def test_a_household_with_stiff_motors_calibrates_and_keeps_its_mount(seed):
    pytest.importorskip("mujoco")
    from benchmarks.calibration import trial

    result = trial(seed)
    assert (result["calibrated"], result["touches"]) == (True, 0)
    assert result["mount_error"] == result["tape_error"]
