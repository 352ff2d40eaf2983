"""The mapper and the navigator, as processes."""

from pathlib import Path

import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from live import LATCHED, message_for
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ugv.core import decode, topics
from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED
from ugv.files.maps import read_map

ROOM = "-0.6,-0.6,1.4,-0.6;\n1.4,-0.6,1.4,0.6;\n1.4,0.6,-0.6,0.6;\n-0.6,0.6,-0.6,-0.6;\n"


def goal(x, y):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x, message.pose.position.y = "map", x, y
    return message


def test_cover_ends_with_a_report_and_the_map_can_be_saved(probe, start, write):
    start("sim", "mode:=cover", f"arena:={write('room.txt', ROOM)}")
    covered, outcomes = (
        probe.watch(OccupancyGrid, "covered", LATCHED),
        probe.watch(String, "navigator/outcome", LATCHED),
    )
    probe.until(lambda: outcomes and outcomes[-1].data.startswith("covered"), "the report", 120)
    assert 1.6 < float(outcomes[-1].data.split()[1]) < 2.3  # it fits over about 2.2 m²
    assert [decode.grid(covered[-1]).at(place) for place in (0.4 + 0.3j, 0.4 + 0.58j)] == [
        OCCUPIED,
        FREE,
    ]
    assert probe.values("plant")["touches"] == "0"
    saved = read_map(Path(probe.call(Trigger, "mapper/save").message))
    assert saved.at(0.5 + 0j) == FREE
    assert OCCUPIED in (saved.at(1.39 + 0j), saved.at(1.41 + 0j))


def test_a_room_is_mapped_and_saved_and_in_that_map_a_hint_gives_the_pose(
    probe, start, write, tmp_path
):
    arena, out = write("room.txt", ROOM), tmp_path / "room.yaml"
    mapping = start("sim", "mode:=map", f"arena:={arena}", f"out:={out}")
    probe.until(mapping.ended, "the map to be saved", 120)
    assert mapping.process.returncode == 0

    start("sim", "mode:=manual", f"arena:={arena}", f"map:={out}", "start:=0.9,0.1,0.5")
    poses = probe.watch(PoseWithCovarianceStamped, "pose")
    probe.says("mapper", "cannot tell")  # the room is symmetric
    hint = PoseWithCovarianceStamped()
    hint.header.frame_id, hint.pose.pose.position.x = "map", 0.7
    probe.send("initialpose", hint, lambda: poses)
    place = poses[-1].pose.pose.position
    assert (place.x, place.y) == pytest.approx((0.9, 0.1), abs=0.04)


def test_a_goal_behind_a_wall_is_routed_and_one_in_it_refused(probe, start, write):
    walls = "-1,-1,2,-1;\n2,-1,2,1.5;\n2,1.5,-1,1.5;\n-1,1.5,-1,-1;\n0.6,-1,0.6,0.4;\n"
    start("sim", "mode:=manual", f"arena:={write('rooms.txt', walls)}")
    truth, outcomes = (
        probe.watch(Odometry, "ground_truth"),
        probe.watch(String, "navigator/outcome", LATCHED),
    )
    probe.send(
        "goal_pose", goal(0.6, 0.0), lambda: outcomes and "in an obstacle" in outcomes[-1].data
    )
    probe.send("goal_pose", goal(1.3, 0.0), lambda: outcomes[-1].data == "")
    probe.until(lambda: outcomes[-1].data == "goal reached")
    assert decode.state(truth[-1]).pose == pytest.approx((1.3, 0, 0), abs=0.05)
    assert probe.values("plant")["touches"] == "0"


def test_another_nodes_map_and_correction_are_steered_by(probe, start, write):
    tf = pytest.importorskip("tf2_msgs.msg").TFMessage
    path = write("goal.csv", "x,y\n1,0.5\n2,0.5\n")
    start("sim", "mapper:=external", f"path:={path}", "start:=0,0,0")
    truth = probe.watch(Odometry, "ground_truth")
    probe.says("pursuit", "waiting for map_to_odom")
    assert probe.node.count_publishers("map") == 0
    shift = message_for(topics.MAP_TO_ODOM, Pose(1.0, 0.5))
    probe.stream("/tf", tf(transforms=[shift]), 0.1)
    probe.says("pursuit", "goal reached")
    assert decode.state(truth[-1]).pose == pytest.approx((1, 0, 0), abs=0.04)
