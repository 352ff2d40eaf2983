"""Recordings with leaps, gaps, damage, wrong units and a clock that steps back."""

import json
import math
import shutil
import struct

import numpy as np
import pytest
from recorded import BagWriter, carmen_text, on, worst_error
from support import robot_yaml

from ugv.core.geometry import Pose, Twist
from ugv.core.samples import State, WheelSample
from ugv.files.recordings.clock import ForwardClock
from ugv.files.recordings.joints import WheelReader, wrap_round
from ugv.odometry.jumps import JumpFilter
from ugv.odometry.twist_check import TwistCheck
from ugv.sensing import sanity_checks

SCANS, ROWS = 100, 500  # of the known drive
HALFWAY = 5.0  # s
MCAP_MESSAGE, MCAP_HEAD = 0x05, 22  # a record's opcode, and its bytes before the message
RANGES, XY, YAW = range(2, 183), (-9, -8, -6, -5), (-7, -4)  # columns of a FLASER line


@pytest.fixture
def poses(ugv, tmp_path):
    """Give the rows that `ugv odom` or `ugv map` writes, and what it said."""

    def run(command, recording, *flags):
        out = tmp_path / "poses.csv"
        flag = "--poses" if command == "map" else "--out"
        status, _, said = ugv(command, recording, flag, out, *flags)
        assert status == 0, said
        return np.loadtxt(out, delimiter=",", skiprows=1), said

    return run


def changed_log(columns, change, rows=slice(None)):
    lines = [line.split() for line in carmen_text().splitlines()[2:]]
    for words in lines[rows]:
        for column in columns:
            words[column] = f"{change(float(words[column])):.6f}"
    return "\n".join(map(" ".join, lines))


def whole_bag():
    return BagWriter(ros1=False).scans().odometry().frames()


def straight_drive(xs, period, speed):
    """What becomes of these positions, and what is said."""
    leaps = JumpFilter()
    states = (State(n * period, Pose(x), Twist(speed)) for n, x in enumerate(xs))
    return [leaps.joined(state.stamp, state).pose.x for state in states], " ".join(leaps.notices)


@pytest.mark.parametrize(
    ("xs", "words"),
    [
        ([5.0, 5.1, 5.2, 0.0, 0.1, 0.2], "1 leap(s)"),
        ([5.0, 5.1, 5.2, 1e30, 5.4, 5.5], "1 spike(s)"),
        ([5.0, 5.1, 0.0, 0.0, 5.4, 5.5], "1 spike(s)"),
        ([0.5, 0.6, 0.7, 0.0, 0.9, 1.0], "1 spike(s)"),
    ],
)
def test_odometry_goes_on_through_a_reset_or_a_spike(xs, words):
    joined, said = straight_drive(xs, period=0.25, speed=0.4)
    assert joined[-3:] == pytest.approx(xs[0] + np.array([0.3, 0.4, 0.5]), abs=0.11)
    assert joined[-1] == pytest.approx(xs[0] + 0.5)
    assert said.startswith(words)


def test_a_reset_during_a_long_silence_is_bridged():
    joined, said = straight_drive([2.0, 2.0, 0.0, 0.5], period=5.0, speed=0.0)
    assert (joined, "1 leap(s)" in said) == ([2.0, 2.0, 2.0, 2.5], True)


def test_a_fast_robot_whose_twist_is_empty_does_not_leap():
    xs = [1 + 0.01 * n**2 for n in range(45)]  # at 2 m/s², up to 9 m/s
    assert straight_drive(xs, period=0.1, speed=0.0) == (xs, "")


def test_a_base_that_updates_its_pose_twice_a_second_does_not_leap():
    xs = [1 + 0.5 * (n // 25) for n in range(200)]
    assert straight_drive(xs, period=0.02, speed=1.0) == (xs, "")


def test_a_leap_after_standing_still_is_bridged():
    joined, said = straight_drive([1.0] * 70 + [1.5], period=0.02, speed=0.0)
    assert (joined[-1], "1 leap(s)" in said) == (1.0, True)


def test_a_recording_that_begins_at_speed_does_not_leap():
    xs = [1.0, 2.0, 3.0, 4.0]
    assert straight_drive(xs, period=0.2, speed=5.0) == (xs, "")


def test_a_bag_whose_odometry_leaps_is_mapped_truly(poses, tmp_path):
    bag = whole_bag()
    states = on(bag, "/odom")
    states[100].pose.pose.position.y = 1e6
    for message in states[250:]:
        message.pose.pose.position.x -= 8
    _, said = poses("map", bag.save(tmp_path / "bag"))
    assert (said.count("1 leap(s)"), said.count("1 spike(s)")) == (1, 1)
    assert worst_error(tmp_path / "poses.csv")[0] < 0.07


@pytest.mark.parametrize("leaps", [1, 5])
def test_a_leap_too_short_to_be_sure_of_is_named_by_its_twist(poses, tmp_path, leaps):
    bag = whole_bag()
    for leap in range(leaps):
        for message in on(bag, "/odom")[250 + 40 * leap :]:
            message.pose.pose.position.y += 0.2
    _, said = poses("map", bag.save(tmp_path / "bag"))
    assert f"{leaps} step(s) of its odometry were longer than its twist, and bridged" in said


def test_poses_that_are_updated_in_steps_are_not_taken_for_resets(poses, tmp_path):
    bag = whole_bag()
    states = on(bag, "/odom")
    for number, message in enumerate(states):
        message.pose = states[number - number % 25].pose
    for message in on(bag, "/scan")[10:]:  # so that the scans cannot put the odometry right
        message.ranges[1:] = math.inf
    rows, said = poses("map", bag.save(tmp_path / "bag"))
    assert "too many for resets" in said
    last = states[-1].pose.pose.position
    assert rows[-1, 1:3] == pytest.approx([last.x, last.y], abs=0.15)


def test_odometry_that_never_moves_is_named(poses, tmp_path):
    bag = whole_bag()
    assert "never moves" not in poses("map", bag.save(tmp_path / "sound"))[1]
    for message in on(bag, "/odom"):
        freeze(message.pose.pose)
        leave_unturned(message.pose.pose)
        message.twist.twist.linear.x = message.twist.twist.angular.z = 0.0
    assert "its odometry never moves" in poses("map", bag.save(tmp_path / "bag"))[1]


def freeze(pose):
    pose.position.x = pose.position.y = 1.0


def negate(pose):
    pose.position.x *= -1
    pose.position.y *= -1


def leave_unturned(pose):
    pose.orientation.z = pose.orientation.w = 0.0


@pytest.mark.parametrize(
    ("spoil", "verb"), [(freeze, "travel"), (negate, "travel"), (leave_unturned, "turn")]
)
def test_a_pose_that_does_not_follow_its_twist_is_named(poses, tmp_path, spoil, verb):
    bag = whole_bag()
    assert "twist" not in poses("odom", bag.save(tmp_path / "sound"))[1]
    for message in on(bag, "/odom"):
        spoil(message.pose.pose)
    _, said = poses("odom", bag.save(tmp_path / "bag"))
    assert said.count(f"pose does not {verb} as its twist says") == 1


@pytest.mark.parametrize("updates_every", [1, 25, 50])
def test_a_pose_that_follows_its_twist_in_steps_is_not_doubted(updates_every):
    check = TwistCheck()
    for n in range(1500):
        updated = n - n % updates_every
        check.add(State(n / 50, Pose(0.5 * updated / 50), Twist(0.5)))
    assert check.finish() == []


@pytest.mark.parametrize(
    ("place", "twist", "words"),
    [
        (lambda t: Pose(t), Twist(0.5), "travel as its twist says, but 2 times as far"),
        (lambda t: Pose(min(t, 90) / 2), Twist(0.5), "travel as its twist says, for 10 of 100 s"),
        (lambda t: Pose(0, -t / 2), Twist(0, 0.5), "move sideways as its twist says, for 100 of"),
    ],
)
def test_a_pose_out_of_scale_frozen_once_or_mirrored_sideways_is_named(place, twist, words):
    check = TwistCheck()
    for time in np.arange(0, 100.1, 0.125):
        check.add(State(time, place(time), twist))
    (said,) = check.finish()
    assert words in said


def with_four_wheels(change):
    """A bag whose joints' positions and velocities have been changed."""
    bag = BagWriter(ros1=False).wheels(["fl_wheel", "rl_wheel"], ["fr_wheel", "rr_wheel"])
    messages = on(bag, "/joint_states")
    angles = np.array([message.position for message in messages])
    angles[:, 2::2] += 1.0  # so that the wheels of one side do not wrap at once
    speeds = np.diff(angles, axis=0, prepend=angles[:1]) / 0.02
    for message, angle, speed in zip(messages, angles, speeds, strict=True):
        message.position, message.velocity = change(angle, speed)
    return bag


@pytest.fixture
def four_wheels(poses, tmp_path):
    def run(change, name="bag"):
        return poses("odom", with_four_wheels(change).save(tmp_path / name), "--robot", "rover")

    return run


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda angle: (angle + math.pi) % math.tau - math.pi,
        lambda angle: angle % math.tau,
        lambda angle: np.fmod(angle, math.tau),
    ],
)
def test_wheel_positions_that_wrap_round_give_the_same_poses(four_wheels, wrapped):
    sound, said = four_wheels(lambda angle, speed: (angle, speed), "sound")
    assert len(said.splitlines()) == 1  # what it took
    rows, said = four_wheels(lambda angle, speed: (wrapped(angle), speed[:0]))
    assert (rows, said.count("wrap round")) == (pytest.approx(sound, abs=1e-5), 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda angle, speed: (0 * angle, speed), "does not change as its velocity says"),
        (lambda angle, speed: (-angle, speed), "does not change as its velocity says"),
        (lambda angle, speed: (angle / 2, speed), "but 0.5 times as far"),
    ],
)
def test_wheels_that_are_frozen_negated_or_out_of_scale_are_named(four_wheels, change, words):
    assert four_wheels(change)[1].count(words) == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda angle, speed: (np.degrees(angle), np.degrees(speed)),
        lambda angle, speed: (angle[:0], speed * 60 / math.tau),
    ],
)
def test_wheels_in_other_units_are_refused(ugv, tmp_path, change):
    bag = with_four_wheels(change).save(tmp_path / "bag")
    status, _, error = ugv("odom", bag, "--robot", "rover", "--out", tmp_path / "poses.csv")
    assert (status, "degrees, ticks or rpm" in error) == (2, True)


def test_velocities_count_the_turns_that_a_wrapping_wheel_makes_in_a_gap():
    stamps = [0.0, 0.1, 0.2, 2.0, 2.1]
    samples = [WheelSample(stamp, (10 * stamp % math.tau,), (10.0,)) for stamp in stamps]
    reader = WheelReader([["wheel"]], wrap_round(samples))
    assert [reader.read(sample).position[0] for sample in samples] == pytest.approx(
        [0, 1, 2, 20, 21]
    )


def test_a_long_step_that_its_velocity_explains_is_no_wrap():
    assert not wrap_round([WheelSample(0.0, (0.0,), (5.0,)), WheelSample(1.0, (5.0,), (5.0,))])


def test_wheel_velocities_in_metres_a_second_are_not_doubted(four_wheels):
    assert "velocity" not in four_wheels(lambda angle, speed: (angle, 0.05 * speed))[1]


def test_a_leap_in_a_carmen_log_is_bridged(poses, write):
    sound, _ = poses("odom", write("sound.clf", carmen_text()))
    rows, said = poses("odom", write("a.clf", changed_log(XY, lambda x: x + 10, slice(50, None))))
    assert (rows, "1 leap(s)" in said) == (pytest.approx(sound, abs=0.01), True)


def test_scans_with_no_odometry_or_no_beams_are_counted_and_get_no_pose(poses, tmp_path):
    bag = whole_bag()
    for message in on(bag, "/odom")[150:300]:  # 3 s, of which 2 s are over 0.5 s from either end
        message.pose.pose.position.x = math.nan
    for message in on(bag, "/scan")[-7:]:
        message.ranges = message.ranges[:0]
    rows, said = poses("map", bag.save(tmp_path / "bag"))
    assert said.count("left out 150 messages on /odom") == 1
    assert f"left out 7 of its {SCANS} scans, which have no valid beam" in said
    assert f"left out {SCANS - 7 - len(rows)} of its {SCANS} scans, which came while" in said
    assert len(rows) == pytest.approx(SCANS - 7 - 20, abs=1)
    assert worst_error(tmp_path / "poses.csv")[0] < 0.25  # 0.5 s of driving, and a match's error


def test_the_scans_of_a_frozen_lidar_are_counted(poses, tmp_path):
    bag = whole_bag()
    last, *frozen = on(bag, "/scan")[-11:]
    last.ranges += np.random.default_rng(0).normal(0, 0.01, len(last.ranges)).astype(np.float32)
    for message in frozen:
        message.ranges = last.ranges
    assert "10 of its 100 scans, which repeat" in poses("map", bag.save(tmp_path / "bag"))[1]


def test_wheel_states_and_transforms_with_nan_are_counted(poses, tmp_path):
    bag = BagWriter(ros1=False).wheels(["left_wheel"], ["right_wheel"])
    bag.odometry_on_tf().frames("/tf")
    for message in on(bag, "/joint_states")[10:13]:
        message.position[:] = math.nan
    for message in on(bag, "/tf")[10:14]:
        message.transforms[0].transform.translation.x = math.nan
    bag = bag.save(tmp_path / "bag")
    assert "left out 4 messages on /tf" in poses("odom", bag)[1]
    assert "left out 3 messages on /joint_states" in poses("odom", bag, "--robot", "rover")[1]


def test_messages_that_a_damaged_mcap_has_lost_are_counted(poses, tmp_path):
    bag = BagWriter(ros1=False).odometry()
    (file,) = bag.save(tmp_path / "bag").glob("*.mcap")
    message = on(bag, "/odom")[0]
    length = MCAP_HEAD + len(bag.store.serialize_cdr(message, message.__msgtype__))
    sound, blank = (struct.pack("<BQ", opcode, length) for opcode in (MCAP_MESSAGE, 0))
    file.write_bytes(file.read_bytes().replace(sound, blank, 30))
    rows, said = poses("odom", file)
    assert (len(rows), f"30 of the {ROWS} messages" in said) == (ROWS - 30, True)


@pytest.mark.parametrize(
    ("columns", "factor", "words"),
    [
        (RANGES, 100, "ranges are over"),
        (RANGES, 1000, "ranges are over"),
        (XY, 100, "x and y are in cm or mm"),
        (YAW, 180 / math.pi, "yaw is in degrees"),
    ],
)
def test_a_log_in_the_wrong_unit_is_refused_by_map_and_questioned_by_show(
    ugv, write, columns, factor, words
):
    log = write("drive.clf", changed_log(columns, lambda value: value * factor))
    status, _, said = ugv("map", log, "--json")
    assert (status, said.count("\n"), words in said) == (2, 1, True)
    status, _, said = ugv("show", log)
    assert (status, said.count("\n"), words in said) == (0, 1, True)


@pytest.mark.parametrize("bunched", ["poses", "stamps"])
def test_odometry_that_comes_in_steps_or_bunches_is_not_in_the_wrong_unit(bunched):
    """At 1 m/s and 1 rad/s, told 100 times a second by a base that is read 4 times."""
    times = np.arange(500) / 100
    read = np.floor(times * 4) / 4
    stamps, values = (times, read) if bunched == "poses" else (read + times / 1000, times)
    states = [State(t, Pose(x, 0.0, x), Twist()) for t, x in zip(stamps, values, strict=True)]
    assert (sanity_checks.check_travel(states), sanity_checks.check_turning(states)) == (None, None)
    in_cm = [state._replace(pose=Pose(100 * state.pose.x)) for state in states]
    assert "in cm" in sanity_checks.check_travel(in_cm)


def test_two_nodes_that_publish_odometry_are_suggested():
    states = [State(n / 50, Pose(n / 100 + n % 2), Twist()) for n in range(50)]
    assert "only one node" in sanity_checks.check_travel(states)


def test_a_bag_with_ranges_in_mm_and_angles_in_degrees_is_refused(ugv, tmp_path):
    bag = whole_bag()
    for message in on(bag, "/scan"):
        message.ranges *= 1000
        message.angle_increment = math.degrees(message.angle_increment)
    status, _, said = ugv("map", bag.save(tmp_path / "bag"), "--json")
    assert (status, "in cm or mm" in said, "angles are in degrees" in said) == (2, True, True)


@pytest.mark.parametrize(("factor", "reach", "is_doubted"), [(25, 100, False), (100, 1200, True)])
def test_far_ranges_are_believed_of_a_lidar_that_reaches_so_far(
    ugv, tmp_path, factor, reach, is_doubted
):
    bag = whole_bag()
    for message in on(bag, "/scan"):
        message.ranges *= factor
        message.range_max = reach
    assert ("in cm or mm" in ugv("show", bag.save(tmp_path / "bag"))[2]) == is_doubted


def test_a_map_with_no_wall_is_refused(ugv, write, tmp_path):
    log = write("drive.clf", changed_log(RANGES, lambda value: 81.91))
    status, _, said = ugv("map", log, "--out", tmp_path / "map.yaml")
    assert (status, "no wall" in said, (tmp_path / "map.yaml").exists()) == (2, True, False)


def test_mirrored_scans_are_named_until_the_lidar_is_said_to_be_upside_down(ugv, write):
    lines = [line.split() for line in carmen_text().splitlines()[2:]]
    mirrored = ([*words[:2], *words[2:-9][::-1], *words[-9:]] for words in lines)
    log = write("drive.clf", "\n".join(map(" ".join, mirrored)))
    assert "lidar.upside_down" in ugv("map", log, "--json")[2]
    assert "lidar.upside_down" in ugv("show", log)[2]
    robot = write("mine.yaml", robot_yaml({"lidar.upside_down": True}))
    assert ugv("show", log, "--robot", robot)[2] == ""


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS 1"])
def test_a_bag_whose_clock_steps_back_is_read_as_it_was_written(poses, tmp_path, kind):
    bag = BagWriter(ros1=kind == "ROS 1").odometry()
    suffix = ".bag" * bag.ros1
    sound, _ = poses("odom", bag.save(tmp_path / f"sound{suffix}", kind))
    stepped = bag.save(tmp_path / f"bag{suffix}", kind, lambda time: time - 3 * (time > HALFWAY))
    rows, said = poses("odom", stepped)
    assert "clock steps back 1 time(s), by up to 3.0 s" in said
    assert rows == pytest.approx(sound)


def test_one_message_that_was_written_late_is_no_step_of_the_clock():
    clock = ForwardClock()
    assert [clock.time(time) for time in (1, 3, 4, 2, 5)] == [1, 3, 4, 4, 5]
    assert clock.notices == []


def test_a_carmen_clock_that_steps_back_is_named(poses, write):
    log = write("drive.clf", changed_log([-1], lambda time: time - 3, slice(50, None)))
    assert "clock steps back 1 time(s)" in poses("odom", log)[1]


def test_an_old_rosbags_is_named(ugv, tmp_path, monkeypatch):
    monkeypatch.setattr("ugv.files.recordings.storage.version", lambda package: "0.10.11")
    status, _, said = ugv("show", BagWriter(ros1=False).odometry().save(tmp_path / "bag"))
    assert (status, "pip install -U rosbags" in said) == (2, True)


@pytest.mark.parametrize("name", ["take#2", "what?", "100%25"])
def test_a_bag_may_have_any_name(ugv, tmp_path, name):
    plain = BagWriter(ros1=False).odometry().save(tmp_path / "plain", "SQLITE3")
    bag = plain.rename(tmp_path / name)
    file = (bag / "plain.db3").rename(bag / f"{name}.db3")
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("plain.db3", f"'{file.name}'"))
    for given in (bag, file):
        _, out, said = ugv("show", given, "--json")
        assert (said, json.loads(out)["rows"]) == ("", ROWS)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bags_pieces_are_joined_and_a_copy_of_one_is_refused(ugv, poses, tmp_path, storage):
    writer = BagWriter(ros1=False).odometry()
    entries = writer.entries
    folder = tmp_path / "bag"
    folder.mkdir()
    for number, writer.entries in enumerate([entries[:250], entries[250:]]):
        (file,) = writer.save(tmp_path / f"x_{number}", storage).glob("x_*")
        shutil.copy(file, folder)
    assert len(poses("odom", folder)[0]) == ROWS
    shutil.copy(file, folder / f"x_1 (2){file.suffix}")
    status, _, said = ugv("show", folder)
    assert (status, "as if one were a copy" in said) == (2, True)
