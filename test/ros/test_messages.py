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
from ugv.core.geometry import Twist
from ugv.core.obstacles import Seen
from ugv.core.samples import WheelSample
from ugv.ros import wire


def test_what_the_guard_sees_is_an_age_and_then_points():
    message = message_for(topics.SEEN, Seen(np.array([1 + 2j, 3 + 4j]), 0.25))
    assert list(message.data) == [0.25, 1, 2, 3, 4]
    points, age = decode.seen(message)
    assert (points.tolist(), age) == ([1 + 2j, 3 + 4j], 0.25)


@pytest.mark.parametrize("numbers", [[], [0.2, 1.0], [0.2, 1.0, math.nan]])
def test_one_with_no_age_or_a_broken_point_is_refused(numbers):
    assert decode.seen(Float64MultiArray(data=numbers)) is None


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
