"""Recordings with doubtful gyros, split TF, cut files and missing times."""

import json
import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from recorded import EPOCH, BagWriter, carmen_text, known_drive, on, rosbag2
from support import robot_yaml

from ugv.core import decode, topics
from ugv.files.recordings import open_recording
from ugv.files.recordings.recording import Choices
from ugv.files.recordings.stamps import Stamps
from ugv.run.sources import NO_ROBOT

pytest.importorskip("mcap")
import mcap.reader
import mcap.writer

ROWS = 500  # of odometry in the known drive
OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # x, y, z and w of a camera's frame: z ahead and y down
UPSIDE_DOWN = (1.0, 0.0, 0.0, 0.0)


@pytest.fixture
def odom(ugv, write, tmp_path):
    """Give the rows of `ugv odom`, and what it said. `keys` are those of a robot file."""

    def run(recording, *flags, keys=None):
        robot = [] if keys is None else ["--robot", write("mine.yaml", robot_yaml(keys))]
        status, _, said = ugv("odom", recording, "--out", tmp_path / "poses.csv", *robot, *flags)
        assert status == 0, said
        return np.loadtxt(tmp_path / "poses.csv", delimiter=",", skiprows=1), said

    return run


@pytest.fixture
def refusal(ugv):
    def run(recording):
        status, _, said = ugv("map", recording, "--json")
        assert (status, said.count("\n")) == (2, 1), said
        return said

    return run


def our_wheels():
    return BagWriter(ros1=False).wheels(["left_wheel"], ["right_wheel"], "/wheel_states")


def other_wheels():
    return BagWriter(ros1=False).wheels(["wheel_left_joint"], ["wheel_right_joint"])


def with_gyro(bag, topic, rotation, on_tf=True):
    frame = "camera_optical_frame" if rotation == OPTICAL else "imu_link"
    for message in on(bag.gyro(topic), topic):
        rate = message.angular_velocity.z
        message.header.frame_id = frame
        spin = (0.0, -rate, 0.0) if rotation == OPTICAL else (math.nan, math.nan, -rate)
        message.angular_velocity = bag.vector(*spin)
    if on_tf:
        bag.transform("/tf_static", 2.0, "base_link", frame, (0.0, 0.0, 0.0))
        (link,) = on(bag, "/tf_static")[-1].transforms
        link.transform.rotation = bag.new("geometry_msgs/Quaternion", *rotation)
    return bag


def cut(file, share=2 / 3):
    data = file.read_bytes()
    file.write_bytes(data[: int(len(data) * share)])


@pytest.mark.parametrize(
    "build",
    [
        lambda: with_gyro(our_wheels(), "/camera/imu", OPTICAL, on_tf=False),
        lambda: with_gyro(our_wheels(), "/imu", OPTICAL, on_tf=False),
        lambda: our_wheels().gyro("/camera/imu"),
        lambda: our_wheels().gyro("/imu_a").gyro("/imu_b"),
    ],
)
def test_a_doubtful_gyro_is_left_out_and_the_flag_named(odom, tmp_path, build):
    rows, said = odom(build().save(tmp_path / "bag"), keys={})
    assert "--imu TOPIC" in said
    assert rows == pytest.approx(odom(our_wheels().save(tmp_path / "plain"), keys={})[0])


def test_a_named_gyro_is_used_although_the_robot_file_says_that_there_is_none(odom, tmp_path):
    bag = our_wheels().gyro("/imu_b").save(tmp_path / "bag")
    wrong = {"base.track_factor": 5.0}
    with_gyro, _ = odom(bag, "--imu", "/imu_b", keys=wrong | {"sensors.imu": True})
    named, _ = odom(bag, "--imu", "/imu_b", keys=wrong | {"sensors.imu": False})
    without, _ = odom(bag, keys=wrong | {"sensors.imu": False})
    assert named == pytest.approx(with_gyro)
    assert abs(named[-1, 3] - without[-1, 3]) > 0.1


def test_the_flag_takes_a_gyro_or_refuses_one(odom, write, tmp_path):
    bag = our_wheels().odometry().gyro("/imu/data").gyro("/imu_b").save(tmp_path / "bag")
    assert "gyro from /imu/data" in odom(bag, keys={})[1]
    assert "gyro from /imu_b" in odom(bag, "--imu", "/imu_b", keys={})[1]
    assert "gyro from" not in odom(bag, "--imu", "none", keys={})[1]
    odom(bag, "--imu", "none")
    odom(write("drive.clf", carmen_text()), "--imu", "none")


@pytest.mark.parametrize("flipped_in_file", [False, True])
@pytest.mark.parametrize(
    ("topic", "rotation"),
    [("/imu", UPSIDE_DOWN), ("/imu/data", UPSIDE_DOWN), ("/camera/imu", OPTICAL)],
)
def test_a_gyro_is_turned_by_tf_once(odom, tmp_path, topic, rotation, flipped_in_file):
    bag = with_gyro(other_wheels(), topic, rotation).save(tmp_path / "bag")
    rows, said = odom(bag, keys={"gyro.upside_down": flipped_in_file})
    upright = odom(other_wheels().gyro().save(tmp_path / "upright"), keys={})[0]
    assert f"{topic} (turned by TF)" in said
    assert rows == pytest.approx(upright, abs=1e-4)


@pytest.mark.parametrize("flipped_in_file", [False, True])
def test_the_stacks_own_gyro_is_flipped_once_whether_tf_or_the_file_says_so(
    odom, tmp_path, flipped_in_file
):
    bag = with_gyro(our_wheels(), "/imu/data", UPSIDE_DOWN).save(tmp_path / "bag")
    rows, _ = odom(bag, keys={"gyro.upside_down": flipped_in_file})
    assert np.sign(rows[-1, 3]) == 1


@pytest.mark.parametrize("space", ["/r1", "/fleet/r1"])
def test_the_mount_comes_from_the_global_tf_and_not_another_robots(tmp_path, space):
    bag = BagWriter(ros1=False).scans(f"{space}/scan").frames()
    bag.transform(f"{space}/tf", 1.0, "odom", "base_footprint", (0.0, 0.0, 0.0))
    bag.transform(f"{space[:-1]}0/tf_static", 1.0, "base_link", "lidar_link", (9.0, 0.0, 0.0))
    mount = open_recording(bag.save(tmp_path / "bag"), Choices(), NO_ROBOT).lidar_mount()
    assert (mount.x, mount.yaw) == pytest.approx((0.12, 2.0))


def test_odometry_is_found_on_whichever_tf_topic_has_it(odom, tmp_path):
    bag = BagWriter(ros1=False).scans("/r1/scan").odometry_on_tf()
    bag.transform("/r1/tf", 1.0, "base_link", "arm", (0.0, 0.0, 0.0))
    assert len(odom(bag.save(tmp_path / "bag"), "--scan", "/r1/scan")[0]) == ROWS


@pytest.mark.parametrize("given", ["folder", "folder with no metadata", "file"])
def test_a_cut_mcap_is_read_up_to_the_cut(odom, tmp_path, given):
    bag = BagWriter(ros1=False).odometry().save(tmp_path / "bag")
    whole, _ = odom(bag)
    (file,) = bag.glob("*.mcap")
    cut(file)
    if given != "folder":
        (bag / "metadata.yaml").unlink()
    rows, said = odom(file if given == "file" else bag)
    assert "cut short" in said
    assert ROWS / 2 < len(rows) < ROWS
    assert rows == pytest.approx(whole[: len(rows)])


def test_an_mcap_that_lacks_only_its_end_loses_nothing(odom, tmp_path):
    (file,) = BagWriter(ros1=False).odometry().save(tmp_path / "bag").glob("*.mcap")
    file.write_bytes(file.read_bytes()[:-100])
    assert len(odom(file)[0]) == ROWS


@pytest.mark.parametrize("text", ["", "a: [", "rosbag2_bagfile_information:\n  version: 8\n"])
def test_broken_metadata_gives_way_to_the_files(odom, tmp_path, text):
    bag = BagWriter(ros1=False).odometry().save(tmp_path / "bag")
    (bag / "metadata.yaml").write_text(text)
    rows, said = odom(bag)
    assert (len(rows), "ros2 bag reindex" in said) == (ROWS, True)


def test_a_piece_that_the_metadata_leaves_out_or_that_is_missing_is_named(odom, tmp_path):
    bag = BagWriter(ros1=False).odometry().save(tmp_path / "bag", "SQLITE3")
    (bag / "bag_2.db3").write_bytes(next(bag.glob("*.db3")).read_bytes())
    rows, said = odom(bag)
    assert (len(rows), "left out bag_2.db3" in said) == (ROWS, True)
    (bag / "metadata.yaml").unlink()
    (bag / "bag_2.db3").write_bytes(b"")
    assert "is one missing?" in odom(bag)[1]


def test_a_damaged_piece_of_a_split_bag_is_left_out(odom, tmp_path):
    bag = BagWriter(ros1=False).odometry().save(tmp_path / "bag", "SQLITE3")
    (bag / "metadata.yaml").unlink()
    (bag / "bag_1.db3").write_bytes(next(bag.glob("*.db3")).read_bytes()[:5000])
    rows, said = odom(bag)
    assert (len(rows), "left out bag_1.db3" in said) == (ROWS, True)


@pytest.mark.parametrize(
    ("storage", "share", "remedy"), [("SQLITE3", 0.6, ".recover"), ("MCAP", 1e-3, "mcap recover")]
)
def test_a_cut_bag_that_cannot_be_read_names_its_remedy(refusal, tmp_path, storage, share, remedy):
    bag = BagWriter(ros1=False).odometry().save(tmp_path / "bag", storage)
    cut(next(bag.glob("bag*")), share)
    assert remedy in refusal(bag)


def test_an_unfinished_ros_1_bag_names_its_remedy(refusal, tmp_path):
    bag = BagWriter(ros1=True).odometry().save(tmp_path / "a.bag.active")
    cut(bag)
    assert f"rosbag reindex {bag}" in refusal(bag)
    assert "give one of those" in refusal(tmp_path)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_reads_with_or_without_its_folder(odom, tmp_path, monkeypatch, mode):
    class Compressing(rosbag2.Writer):
        def open(self):
            self.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
            super().open()

    monkeypatch.setattr(rosbag2, "Writer", Compressing)
    bag = BagWriter(ros1=False).odometry().scans().save(tmp_path / "bag", "SQLITE3")
    assert len(odom(bag)[0]) == len(odom(next(bag.glob("bag*")))[0]) == ROWS


@pytest.mark.parametrize(
    "profile",
    [{"use_chunking": False}, {"index_types": mcap.writer.IndexType.CHUNK}],
    ids=["fastwrite", "noMessageIndex"],
)
def test_an_mcap_with_no_index_of_its_messages_reads_whole(odom, tmp_path, profile):
    (file,) = BagWriter(ros1=False).odometry().scans().save(tmp_path / "bag").glob("*.mcap")
    with file.open("rb") as source, (tmp_path / "plain.mcap").open("wb") as target:
        writer, channels = mcap.writer.Writer(target, **profile), {}
        writer.start("ros2")
        messages = list(mcap.reader.make_reader(source).iter_messages())
        messages[40], messages[41] = messages[41], messages[40]  # as a recorder's threads do
        for schema, channel, message in messages:
            if channel.topic not in channels:
                kind = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.topic] = writer.register_channel(channel.topic, "cdr", kind)
            time = message.log_time
            writer.add_message(channels[channel.topic], time, message.data, time)
        writer.finish()
    assert odom(tmp_path / "plain.mcap")[0] == pytest.approx(odom(file)[0])


def test_a_killed_database_is_read_with_its_write_ahead_log_and_left_as_it_is(odom, tmp_path):
    (file,) = BagWriter(ros1=False).odometry().save(tmp_path / "bag", "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        tail = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.execute("DELETE FROM messages WHERE id > 100")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", tail)
        database.execute("COMMIT")
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    (killed / "metadata.yaml").unlink()
    before = {each.name: each.read_bytes() for each in killed.iterdir()}
    assert len(odom(killed)[0]) == len(odom(killed / file.name)[0]) == ROWS
    assert {each.name: each.read_bytes() for each in killed.iterdir()} == before


@pytest.mark.parametrize(("seconds", "every"), [(0, 1), (EPOCH, 1), (0, 7)])
@pytest.mark.parametrize("topic", ["/odom", "/tf"])
def test_useless_stamps_give_way_to_arrival(ugv, odom, tmp_path, topic, seconds, every):
    bag = BagWriter(ros1=False)
    bag = bag.odometry() if topic == "/odom" else bag.odometry_on_tf()
    stamped, _ = odom(bag.save(tmp_path / "stamped"))
    for message in on(bag, topic)[::every]:
        stamp = getattr(message, "transforms", [message])[0].header.stamp
        stamp.sec, stamp.nanosec = seconds, 0
    rows, said = odom(bag.save(tmp_path / "bag"))
    assert "time of arrival" in said
    assert rows == pytest.approx(stamped, abs=1e-3)
    shown = json.loads(ugv("show", tmp_path / "bag", "--json")[1])
    assert shown["t"] == pytest.approx([0, stamped[-1, 0]], abs=1e-3)


def test_a_simulators_first_stamp_stays_zero():
    stamps = Stamps([(EPOCH, 0.0), (EPOCH + 0.03, 0.02)])
    assert (stamps.time(EPOCH, 0.0), stamps.replaced) == (0.0, 0)


def test_a_carmen_log_needs_one_of_its_two_times(odom, refusal, write):
    lines = [line.split() for line in carmen_text().splitlines()[2:]]
    logged = "\n".join(" ".join([*words[:-3], "0 nohost", words[-1]]) for words in lines)
    rows, said = odom(write("logged.clf", logged))
    assert (rows[-1, 0], "logger's time" in said) == (pytest.approx(9.9, abs=0.01), True)
    timeless = "\n".join(" ".join([*words[:-3], "0 nohost 0"]) for words in lines)
    assert "same time" in refusal(write("timeless.clf", timeless))


def test_a_nan_twist_is_worked_out_from_the_poses_only_in_a_recording(tmp_path):
    bag = BagWriter(ros1=False).odometry()
    for message in on(bag, "/odom"):
        message.twist.twist.linear.x = math.nan
    assert decode.state(message) is None
    recording = open_recording(bag.save(tmp_path / "bag"), Choices(), NO_ROBOT)
    states = [recorded.value for recorded in recording.messages([topics.ODOM])]
    assert len(states) == ROWS
    assert states[-1].twist == pytest.approx(known_drive()[0]["odom"][-1].twist, abs=0.03)


def test_odometry_with_no_poses_is_blamed_and_not_the_scans(refusal, tmp_path):
    bag = BagWriter(ros1=False).odometry().scans()
    for message in on(bag, "/odom"):
        message.pose.pose.position.x = math.nan
    assert "none of its odometry" in refusal(bag.save(tmp_path / "bag"))
