"""How a node takes its messages, on either executor."""

import struct
import time
from itertools import product

import pytest

rclpy = pytest.importorskip("rclpy")

from live import fresh_domain
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import String

from ugv.core import decode
from ugv.ros import inbox, wire


@pytest.fixture(params=["events", "default"])
def node(request, monkeypatch):
    if request.param == "default":
        monkeypatch.setattr(inbox, "EventsExecutor", None)
    rclpy.init(args=[], domain_id=fresh_domain(), signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("listener")
    node.inbox = inbox.Inbox(node)
    yield node
    node.inbox.close()
    node.destroy_node()
    rclpy.shutdown()


def test_an_order_does_not_wait_behind_a_stream_that_comes_faster_than_it_is_handled(node):
    heard = []
    stream, mission_state = (
        node.create_publisher(String, name, 1) for name in ("stream", "orders")
    )

    def fall_behind(message, info):
        heard.append(message.data)
        time.sleep(inbox.CATCH_UP_PERIOD / 10)  # as a slow computer would take
        for _ in range(3):
            stream.publish(String(data="scan"))
        if len(heard) == 100:
            mission_state.publish(String(data="stop"))

    node.inbox.subscribe(String, "stream", fall_behind, QoSProfile(depth=1))
    node.inbox.subscribe(String, "orders", lambda m, _: heard.append(m.data), QoSProfile(depth=10))
    stream.publish(String(data="scan"))
    for _ in range(120):
        node.inbox.hand_over_one(1.0)
    assert 100 <= heard.index("stop") <= 112


def test_a_topic_can_be_taken_again_as_another_type(node):
    heard = []
    old = node.inbox.subscribe(String, "topic", print, QoSProfile(depth=1))
    node.inbox.hand_over_one(0.0)
    node.inbox.unsubscribe(old)
    node.inbox.subscribe(Imu, "topic", lambda _, info: heard.append(info), QoSProfile(depth=1))
    node.create_publisher(Imu, "topic", 1).publish(Imu())
    for _ in range(10):
        node.inbox.hand_over_one(0.0 if heard else 1.0)
    assert [info["source_timestamp"] > 0 for info in heard] == [True]


@pytest.mark.parametrize("letters", range(9))
def test_odometry_is_read_from_its_bytes_whatever_the_padding(letters):
    sent = Odometry(child_frame_id="é" + "b" * (letters // 2))
    sent.header.frame_id = "a" * letters
    sent.header.stamp.sec, sent.header.stamp.nanosec = 7, 250_000_000
    sent.pose.pose.position.x, sent.pose.pose.position.y = 1.5, -2.5
    sent.pose.pose.orientation.z = 1.0
    sent.twist.twist.linear.x, sent.twist.twist.angular.z = 0.25, -0.5
    sent.twist.covariance[35] = 9.0
    read = wire.read(Odometry, serialize_message(sent))
    assert decode.state(read) == decode.state(sent)
    assert decode.state(read)[::2] == (7.25, (0.25, 0.0, -0.5))
    assert (read.child_frame_id, read.twist.covariance[35]) == (sent.child_frame_id, 9.0)


@pytest.mark.parametrize("letters", range(9))
def test_an_imu_is_read_from_its_bytes_whatever_the_padding(letters):
    sent = Imu()
    sent.header.frame_id = "i" * letters
    sent.angular_velocity.x, sent.angular_velocity.z, sent.linear_acceleration.y = 0.1, 0.3, 9.8
    sample = decode.gyro(wire.read(Imu, serialize_message(sent)))
    assert (sample.frame, sample.axes) == ("i" * letters, ((0.1, 0.0, 0.3), (0.0, 9.8, 0.0)))
    sent.angular_velocity_covariance[0] = -1.0
    assert decode.gyro(wire.read(Imu, serialize_message(sent))) is None


@pytest.mark.parametrize("letters", range(9))
def test_joints_are_read_from_their_bytes_whichever_fields_are_empty(letters):
    for names in ([], ["left", "r" * letters]):
        for fields in product([[], [1.5], [0.25, -2.0]], repeat=3):
            sent = JointState(name=names, position=fields[0], velocity=fields[1], effort=fields[2])
            read = wire.read(JointState, serialize_message(sent))
            assert read.name == names
            assert (read.position, read.velocity, read.effort) == tuple(map(tuple, fields))


def test_a_big_endian_sender_is_understood():
    header = struct.pack(">iII4s", 3, 0, 4, b"imu\0")
    fields = [0.0] * 37
    fields[4 + 9 + 2] = 0.75  # after the orientation and its covariance
    sample = decode.gyro(wire.read(Imu, bytes(4) + header + struct.pack(">37d", *fields)))
    assert (sample.stamp, sample.yaw_rate, sample.frame) == (3.0, 0.75, "imu")
