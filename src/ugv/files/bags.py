"""ROS 2 bags, MCAP or SQLite, read without ROS."""

import contextlib
from pathlib import Path
from typing import Any

from ugv import messages
from ugv.errors import InputError
from ugv.estimation.log import Log
from ugv.estimation.recorder import Recorder
from ugv.robot import Robot


def read_bag(file: Path, robot: Robot, for_replay: bool) -> Log:
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(
            "reading a bag needs the rosbags package; install ugv's `bag` extra"
        ) from None

    recorder, types = Recorder(robot), get_typestore(Stores.ROS2_JAZZY)
    try:
        with Reader(file) as bag:
            roles = _roles({c.topic for c in bag.connections}, robot, for_replay)
            for source, received, data in bag.messages(
                [c for c in bag.connections if c.topic in roles]
            ):
                message = _deserialised(types, data, source.msgtype)
                _record(recorder, roles[source.topic], received * 1e-9, message, robot.base.joints)
    except InputError:
        raise
    except Exception as error:  # each storage plugin has errors of its own
        raise InputError(f"not a readable bag ({error}); give its folder, .mcap or .db3") from None
    log = recorder.log(str(file))
    if not len(log.times):
        raise InputError(
            f"no wheel message names {', '.join(robot.base.joints)}; rename the joints"
        )
    return log


def _deserialised(types: Any, data: bytes, kind: str) -> Any:
    """Fast DDS can leave up to four spare bytes for each empty array, which rosbags refuses."""
    from rosbags.serde import SerdeError

    for spare in (0, 4, 8):
        with contextlib.suppress(SerdeError):
            return types.deserialize_cdr(data[: len(data) - spare], kind)
    return types.deserialize_cdr(data[:-12], kind)


def _roles(topics: set[str], robot: Robot, for_replay: bool) -> dict[str, str]:
    """The bag's topics that are of use, each with its name in the hardware contract."""
    for name in ("wheel_states", "joint_states"):
        if found := sorted(topic for topic in topics if topic.rpartition("/")[2] == name):
            break
    if len(found) != 1:
        seen = ", ".join(found or sorted(topics)) or "nothing"
        raise InputError(f"it needs exactly one wheel_states topic and has {seen}; record that one")
    namespace, reference = found[0].removesuffix(name), robot.odometry.reference_topic
    roles = {found[0]: "wheel_states", namespace + "imu/data": "imu/data"}
    if not for_replay:
        roles |= {namespace + name: name for name in ("motor_duty", "scan", "ground_truth")}
        roles[reference if reference.startswith("/") else namespace + reference] = "ground_truth"
    return roles


def _record(recorder: Recorder, role: str, now: float, message: Any, joints: list[str]) -> None:
    if role == "wheel_states" and (sample := messages.wheel_sample(message, joints)):
        recorder.on_wheels(now, sample)
    elif role == "imu/data" and (rate := messages.gyro(message)):
        recorder.on_gyro(now, rate)
    elif role == "motor_duty" and (duty := messages.duty(message, joints)):
        recorder.on_duty(now, messages.seconds(message.header.stamp), duty)
    elif role == "scan":
        recorder.on_scan(now, messages.scan(message))
    elif role == "ground_truth" and (state := messages.state(message)):
        recorder.on_reference(now, state)
