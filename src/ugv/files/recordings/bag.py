"""Reads a ROS bag from any robot, by matching its topics to the ones that the stack needs."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.config.frame_tree import BASE_FRAMES, FrameTree, as_mount, up_axis
from ugv.config.robot import Robot
from ugv.config.sensors import Lidar
from ugv.core import decode, topics
from ugv.core.errors import InputError
from ugv.core.geometry import Floats, Twist, finite
from ugv.core.ports import Naming, Topic
from ugv.core.samples import State, WheelSample
from ugv.files.recordings import joints
from ugv.files.recordings.recording import NO_GYRO, Choices, Recorded, Recording, moving_state
from ugv.files.recordings.stamps import Stamps
from ugv.files.recordings.storage import TF_TYPE, Storage
from ugv.files.recordings.topic_names import ends_with, in_scopes, namespace, scopes_of

TF_PROBE_MESSAGES = 2000  # on /tf, within which every frame will have appeared
JOINT_PROBE_MESSAGES = 50  # within which each publisher of a shared topic will have published
GYRO_NAMES = ("imu/data", "imu", "imu/data_raw")  # the likeliest first
UPRIGHT = 0.5  # cosine of the tilt within which a sensor's z axis points up
UNKNOWN_TWIST = Twist(math.nan, math.nan, math.nan)


class TopicSource(NamedTuple):
    """The bag topic that supplies one of the stack's topics, and how to decode it."""

    topic: str
    read: Callable[[Any], Any]  # gives None for an unusable message
    words: str  # describes the source to the user
    is_shared: bool = False  # the topic carries other data too, so None is not an error


class Bag(Recording):
    """A ROS 1 or ROS 2 bag. Topics are found by type, and by name only where there are several."""

    def __init__(self, file: Path, choices: Choices, robot: Robot) -> None:
        self._storage = Storage(file)
        super().__init__(self._storage.duration)
        self.notices += self._storage.notices
        self._choices = choices._asdict()
        self._robot = robot
        self._sources: dict[str, TopicSource | None] = {}
        self._wheels = joints.WheelReader([], wraps=False)  # until the wheels are found
        self._trees: dict[str, FrameTree] = {}  # by topic
        # The topics chosen so far tell which robot is meant, in a bag of several.
        self._chosen = [self._named(flag) for flag in ROS_TYPES if flag in choices.named]

    def source(self, topic: Topic[Any]) -> str | None:
        source = self._source(topic)
        return source.words if source else None

    def contents(self) -> str:
        return ", ".join(sorted(self._storage.kinds)) or "no messages"

    def messages(self, wanted: Sequence[Topic[Any]]) -> Iterator[Recorded]:
        sources = {
            source.topic: (topic, source) for topic in wanted if (source := self._source(topic))
        }
        stamps = {name: Stamps(self._times(source)) for name, (_, source) in sources.items()}
        wheels = copy(self._wheels)  # each pass counts the turns anew
        last: dict[str, Any] = {}
        useless: Counter[str] = Counter()
        for name, now, message in self._storage.messages(sources):
            topic, source = sources[name]
            value = source.read(message)
            if value is None and source.is_shared:
                continue
            if not _is_usable(value):
                useless[name] += 1
                continue
            value = value._replace(stamp=stamps[name].time(now, value.stamp))
            if isinstance(value, State) and not finite(*value.twist):
                value = moving_state(last.get(name), value.stamp, value.pose)
            if topic is topics.WHEELS:
                value = wheels.read(value)
            last[name] = value
            yield Recorded(now, topic, value)
        for name in sources:
            if count := self._storage.lost[name]:
                self.notices.append(
                    f"{count} of the {self._storage.counts[name]} messages that it lists on {name}"
                    " are missing, so it is damaged; copy it again"
                )
            if count := useless[name]:
                self.notices.append(f"left out {count} messages on {name} with NaN or no values")
            if count := stamps[name].replaced:
                self.notices.append(
                    f"{count} messages on {name} have no usable stamp, so took the time of arrival"
                )
        if count := len(self._storage.unreadable):
            self.notices.append(f"left out {count} messages that could not be read")

    def lidar_mount(self) -> Lidar | None:
        scans = self._source(topics.SCAN)
        scan = self._first(scans.topic) if scans else None
        matrix = None if scan is None else self._sensor_matrix(scan.header.frame_id)
        return None if matrix is None else as_mount(matrix)

    def _times(self, source: TopicSource) -> Iterator[tuple[float, float]]:
        """Each message's arrival and stamp."""
        for _, now, message in self._storage.messages([source.topic]):
            if (value := source.read(message)) is not None:
                yield now, value.stamp

    def _sensor_matrix(self, frame: str) -> Floats | None:
        """The 4 × 4 matrix of a sensor's frame in the base's; None if the bag does not say."""
        frame = frame.lstrip("/")
        if frame.rpartition("/")[2] in BASE_FRAMES:
            return np.eye(4)
        tree = self._tree()
        matrices = (tree.relative(base, frame) for base in self._base_frames())
        return next((matrix for matrix in matrices if matrix is not None), None)

    def _source(self, topic: Topic[Any]) -> TopicSource | None:
        finders = {
            topics.SCAN: self._find_scans,
            topics.ODOM: self._find_odometry,
            topics.WHEELS: self._find_wheels,
            topics.GYRO: self._find_gyro,
            topics.DUTY: self._find_duties,
            topics.TRUTH: self._find_truth,
        }
        if topic.name not in self._sources:
            self._sources[topic.name] = finders[topic]()
        return self._sources[topic.name]

    def _find_scans(self) -> TopicSource | None:
        name = self._choose("scan", self._storage.of_kind(ROS_TYPES["scan"]), ["scan"])
        return TopicSource(name, decode.scan, name) if name else None

    def _find_gyro(self) -> TopicSource | None:
        if self._choices["imu"] == NO_GYRO:
            return None
        name = self._named("imu") if self._choices["imu"] else self._likely_gyro()
        if name is None:
            return None
        # As in the stack, these keys override TF.
        is_described = self._robot.gyro.axis or self._robot.gyro.upside_down
        if is_described and self._is_our_gyro(name):
            return TopicSource(name, decode.gyro, name)
        matrix = self._sensor_matrix(self._frame(name))
        if matrix is None:
            return TopicSource(
                name, decode.gyro, f"{name} (not on TF, so it is read as the stack reads it)"
            )
        up = up_axis(matrix)
        upright = up[2] > UPRIGHT
        if self._robot.gyro.upside_down and not upright:
            up = [-share for share in up]  # or the robot file would flip it a second time
        words = name if upright else f"{name} (turned by TF)"
        return TopicSource(name, partial(decode.gyro, up=up), words)

    def _likely_gyro(self) -> str | None:
        """The robot's gyro topic; None if unsure, since a wrong gyro is worse than no gyro."""
        imus = self._storage.of_kind(ROS_TYPES["imu"])
        gyros = [name for name in imus if (first := self._first(name)) and decode.gyro(first)]
        placed = [name for name in gyros if self._sensor_matrix(self._frame(name)) is not None]
        # The z axis of a camera's optical frame points ahead.
        usable = [name for name in gyros if name in placed or "optical" not in self._frame(name)]
        motion = (self._sources.get(topic.name) for topic in (topics.WHEELS, topics.ODOM))
        scopes = scopes_of([source.topic for source in motion if source])
        usual = in_scopes(usable, scopes, GYRO_NAMES)
        likely = usual[:1] or self._in_chosen_namespace(placed)
        if len(likely) == 1:
            if others := [name for name in gyros if name not in likely]:
                self.notices.append(f"took {likely[0]} and not {', '.join(others)}; --imu chooses")
            return likely[0]
        if gyros:
            self.notices.append(
                f"went without a gyro, being unsure of {' and '.join(gyros)}; --imu TOPIC chooses"
            )
        return None

    def _is_our_gyro(self, name: str) -> bool:
        """Whether this gyro's topic and the wheels' joints have the names that ugv gives them."""
        ours = [[joint] for joint in self._robot.base.joints]
        states = self._storage.of_kind(ROS_TYPES["wheels"])
        return ends_with(name, [topics.GYRO.name]) and ours in map(self._wheel_joints, states)

    def _find_odometry(self) -> TopicSource | None:
        truths = ("ground_truth", self._robot.odometry.reference_topic.strip("/"))
        names = self._storage.of_kind(ROS_TYPES["odom"])
        names = [name for name in names if not ends_with(name, truths)]
        if name := self._choose("odom", names, ["odom", "odometry/filtered"]):
            return TopicSource(name, _recorded_state, name)
        moving = [name for name in self._tf_topics() if not name.endswith("static")]
        return next(filter(None, map(self._find_odometry_on_tf, moving)), None)

    def _find_odometry_on_tf(self, name: str) -> TopicSource | None:
        """Find odom → base on this TF topic, since many bags have no Odometry topic."""
        tree = self._tree_on(name)
        links = [link for link in tree.links.values() if link.parent in tree.named(["odom"])]
        links = [link for link in links if link.child in tree.named(BASE_FRAMES)] or links
        if not links:
            return None
        child = self._in_chosen_namespace([link.child for link in links])[0]
        frames = (tree.links[child].parent, child)

        def read(message: Any) -> State | None:
            for link in decode.transforms(message):
                if (link.parent, link.child) == frames:
                    return State(link.stamp, link.pose, UNKNOWN_TWIST)
            return None

        return TopicSource(name, read, f"{name} ({' → '.join(frames)})", is_shared=True)

    def _find_wheels(self) -> TopicSource | None:
        found = {
            name: groups
            for name in self._storage.of_kind(ROS_TYPES["wheels"])
            if (groups := self._wheel_joints(name))
        }
        if self._choices["joints"] and not found:
            raise InputError(
                f"no message gives the joints {self._choices['joints']}; check --joints"
            )
        name = self._choose("wheels", list(found), ["wheel_states", "joint_states"])
        if name is None:
            return None
        if name not in found:
            raise InputError(f"no wheels were found on {name}; name them with --joints LEFT,RIGHT")
        read = partial(joints.joint_sample, joints=found[name])
        # A joint_state_publisher gives wheels that never turn, only so that they can be drawn.
        if not self._ever_turn(name, read) and self._source(topics.ODOM):
            self.notices.append(f"the wheels on {name} never turn, so they were left out")
            return None
        if wraps := joints.wrap_round(self._samples(name, read)):
            self.notices.append(
                f"the positions on {name} wrap round, and were unwrapped; where no velocity"
                " tells, a step was taken as under half a turn"
            )
        self._wheels = joints.WheelReader(found[name], wraps)
        listed = "; ".join(", ".join(group) for group in found[name])
        return TopicSource(name, read, f"{name} ({listed})", is_shared=True)

    def _find_duties(self) -> TopicSource | None:
        name = self._find_by_name(topics.DUTY.name, ROS_TYPES["wheels"])
        read = partial(decode.duty, naming=Naming(self._robot.base.joints))
        return TopicSource(name, read, name) if name else None

    def _find_truth(self) -> TopicSource | None:
        reference = self._robot.odometry.reference_topic.strip("/")
        kind = ROS_TYPES["odom"]
        name = self._find_by_name(reference, kind) or self._find_by_name(topics.TRUTH.name, kind)
        return TopicSource(name, _recorded_state, name) if name else None

    def _wheel_joints(self, name: str) -> joints.WheelJoints | None:
        wheels = self._robot.base.wheels
        given = self._choices["joints"]
        for _, _, message in islice(self._storage.messages([name]), JOINT_PROBE_MESSAGES):
            names = list(message.name)
            groups = (
                joints.named_joints(given, wheels) if given else joints.wheel_joints(names, wheels)
            )
            if groups and joints.joint_sample(message, groups):
                return groups
        return None

    def _samples(self, name: str, read: Callable[[Any], Any]) -> Iterator[WheelSample]:
        return filter(None, (read(message) for _, _, message in self._storage.messages([name])))

    def _ever_turn(self, name: str, read: Callable[[Any], Any]) -> bool:
        samples = self._samples(name, read)
        first = next(samples)
        return any(s.position != first.position or any(s.velocity or ()) for s in samples)

    def _choose(self, flag: str, candidates: list[str], usual_names: list[str]) -> str | None:
        """The topic that the flag names, the only candidate, or the only one with a usual name."""
        if self._choices[flag]:
            return self._named(flag)
        candidates = self._in_chosen_namespace(candidates)
        usual = ([name for name in candidates if ends_with(name, [end])] for end in usual_names)
        likely = next(filter(None, usual), candidates)
        # Of /scan and /camera/scan, the first is the robot's own.
        likely = [name for name in likely if all(o.endswith(name) for o in likely)] or likely
        if len(likely) > 1:
            raise InputError(f"it has {' and '.join(likely)}; choose one with --{flag} TOPIC")
        if others := [name for name in candidates if name not in likely]:
            self.notices.append(f"took {likely[0]} and not {', '.join(others)}; --{flag} chooses")
        self._chosen += likely
        return likely[0] if likely else None

    def _named(self, flag: str) -> str:
        names = self._storage.of_kind(ROS_TYPES[flag])
        for name in names:
            if name.strip("/") == self._choices[flag].strip("/"):
                return name
        there = f"choose from {', '.join(names)}" if names else "it has none"
        raise InputError(
            f"--{flag} {self._choices[flag]} is no {ROS_TYPES[flag]} topic here; {there}"
        )

    def _find_by_name(self, ending: str, kind: str) -> str | None:
        """The topic with this ending and type, for names that only ugv or its user would give."""
        names = [name for name in self._storage.of_kind(kind) if ends_with(name, [ending])]
        return next(iter(self._in_chosen_namespace(names)), None)

    def _in_chosen_namespace(self, names: list[str]) -> list[str]:
        spaces = {namespace(name) for name in self._chosen} - {""}
        return [name for name in names if namespace(name) in spaces] or names

    def _first(self, name: str) -> Any:
        return next((message for _, _, message in self._storage.messages([name])), None)

    def _frame(self, name: str) -> str:
        first = self._first(name)
        return str(first.header.frame_id) if first else ""

    def _base_frames(self) -> list[str]:
        """The candidate base frames, the likeliest first: the odometry's child frame."""
        frames = self._tree().named(BASE_FRAMES)
        odometry = self._sources.get(topics.ODOM.name)
        child = getattr(self._first(odometry.topic), "child_frame_id", "") if odometry else ""
        namespaces = {namespace(name) for name in self._chosen}
        frames.sort(key=lambda frame: namespace(frame) not in namespaces)
        return [child.lstrip("/"), *frames] if child else frames

    def _tf_topics(self) -> list[str]:
        """The TF topics in the robot's namespace, then shared ones such as a global /tf_static."""
        names = self._storage.of_kind(TF_TYPE)
        above = in_scopes(names, scopes_of(self._chosen), ["tf_static", "tf"])
        return list(dict.fromkeys([*above, *self._in_chosen_namespace(names)]))

    def _tree(self) -> FrameTree:
        tree = FrameTree()
        for name in self._tf_topics():
            tree.add(self._tree_on(name).links.values())
        return tree

    def _tree_on(self, name: str) -> FrameTree:
        if name not in self._trees:
            self._trees[name] = FrameTree()
            most = None if name.endswith("static") else TF_PROBE_MESSAGES
            for _, _, message in islice(self._storage.messages([name]), most):
                self._trees[name].add(decode.transforms(message))
        return self._trees[name]


ROS_TYPES = {
    "scan": topics.SCAN.message.ros_type,
    "odom": topics.ODOM.message.ros_type,
    "wheels": topics.WHEELS.message.ros_type,
    "imu": topics.GYRO.message.ros_type,
}


def _recorded_state(message: Any) -> State | None:
    """Decode an Odometry, allowing a missing twist, which `Bag.messages` derives from poses."""
    return decode.state(message, any_twist=True)


def _is_usable(value: Any) -> bool:
    if isinstance(value, WheelSample):
        return any(values and finite(*values) for values in (value.position, value.velocity))
    return finite(*value.pose) if isinstance(value, State) else value is not None
