"""What is read from messages and written to them, with no node running."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from live import message_for
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ugv.core import decode, topics
from ugv.core.geometry import Pose, Twist
from ugv.core.obstacles import Obstacles, Source
from ugv.core.samples import WheelSample
from ugv.ros import wire


def test_the_guards_obstacles_are_an_age_and_a_correction_and_then_points_with_sources():
    sources = np.array([Source.LIDAR, Source.BUMP], np.int8)
    sent = Obstacles(np.array([1 + 2j, 3 + 4j]), sources, Pose(5, 6, 0.5), 0.25)
    message = message_for(topics.OBSTACLES, sent)
    assert list(message.data) == [0.25, 5, 6, 0.5, 1, 2, 0, 3, 4, 4]
    heard = decode.obstacles(message)
    assert (heard.of(Source.BUMP).tolist(), *heard[2:]) == ([3 + 4j], Pose(5, 6, 0.5), 0.25)


@pytest.mark.parametrize("tail", [None, [1.0], [1.0, math.nan, 0.0]])
def test_obstacles_with_no_age_or_a_broken_point_are_refused(tail):
    numbers = [] if tail is None else [0.2, 0.0, 0.0, 0.0, *tail]
    assert decode.obstacles(Float64MultiArray(data=numbers)) is None


def test_a_message_that_is_cut_short_reads_as_nothing():
    data = serialize_message(message_for(topics.WHEELS, WheelSample(1.0, (1.0, 2.0), (3.0, 4.0))))
    assert [wire.read(JointState, data[:length]) for length in range(len(data) - 8)] == [None] * (
        len(data) - 8
    )


def test_a_bases_command_has_a_zero_stamp_so_that_no_other_clock_drops_it():
    stamp = message_for(topics.base_command(stamped=True), Twist(0.1), time=1234.5).header.stamp
    assert (stamp.sec, stamp.nanosec) == (0, 0)


def test_humble_gets_one_line(ugv, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    words = "ugv: ROS 2 Humble is not supported; use Jazzy, Kilted or Lyrical\n"
    assert ugv("launch", "sim") == (2, "", words)
