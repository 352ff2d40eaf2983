"""Chooses what to take from a recording for each purpose, and says what was taken."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ugv.config.base import Base
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import ORIGIN, Floats
from ugv.core.history import was_reset
from ugv.core.log import Log, MotorLog
from ugv.core.ports import Part, Topic
from ugv.core.samples import Scan, State, WheelSample
from ugv.drive.kinematics import kinematics
from ugv.files.logs import read_log
from ugv.files.notices import notice
from ugv.files.recordings import is_recording, open_recording
from ugv.files.recordings.recording import NO_GYRO, Choices, Recorded, arc_between
from ugv.files.text import naming
from ugv.odometry.jumps import JumpFilter
from ugv.odometry.recorder import Recorder
from ugv.odometry.twist_check import TwistCheck, WheelCheck
from ugv.run.replay import OdometryTrace, play
from ugv.sensing import sanity_checks

ROLES = {
    topics.SCAN: "scans",
    topics.ODOM: "odometry",
    topics.WHEELS: "wheels",
    topics.GYRO: "gyro",
    topics.DUTY: "duties",
    topics.TRUTH: "true poses",
}
NO_ROBOT = Robot(base=Base())  # for a recording that brings its own odometry
NO_CHOICES = Choices()
SAMPLED_MESSAGES = 30_000  # the first ones, which show the units and the lidar's timing
NO_POSES = "none of its odometry holds finite values"


class Sources:
    """A recording, and the topics taken from it to play as ugv's own."""

    def __init__(self, file: Path, robot: Robot, choices: Choices = NO_CHOICES) -> None:
        self.file = file
        self.robot = robot
        self.recording = open_recording(file, choices, robot)
        self.used: dict[str, str] = {}  # for each role, a description of its source
        self._choices = choices
        self._topics: list[Topic[Any]] = []

    @property
    def notices(self) -> list[str]:
        used = "; ".join(f"{role} from {source}" for role, source in self.used.items())
        return [f"{self.file}: {line}" for line in (f"took {used}", *self.flaws)]

    @property
    def flaws(self) -> list[str]:
        """The recording's flaws, each once, although every pass through it meets them again."""
        return list(dict.fromkeys([*self.recording.notices, *self.unit_warnings]))

    @cached_property
    def unit_warnings(self) -> list[str]:
        """The sanity checks of units that fail. Cached, so take the topics first."""
        samples = list(self._first_samples(topics.ODOM, topics.SCAN))
        scans = [sample for sample in samples if isinstance(sample, Scan)]
        states = [sample for sample in samples if isinstance(sample, State)]
        found = [sanity_checks.check_travel(states), sanity_checks.check_turning(states)]
        if wheels := list(self._first_samples(topics.WHEELS)):
            found.append(sanity_checks.check_wheels(wheels, self.robot))
        if scans:
            near_ranges = self.recording.near_ranges(scans)
            found += [
                sanity_checks.check_ranges(near_ranges),
                sanity_checks.check_beam_angles(scans),
            ]
        return [problem for problem in found if problem]

    def require_si_units(self) -> None:
        if self.unit_warnings:
            raise InputError("; and ".join(self.unit_warnings))

    def check_mirroring(self, samples: Iterable[State | Scan] | None = None) -> None:
        """Add a notice if the scans seem mirrored, judging by `samples` or the recording's own."""
        samples = self._first_samples(topics.ODOM, topics.SCAN) if samples is None else samples
        if problem := sanity_checks.check_mirroring(samples, self.robot.lidar.upside_down):
            self.recording.notices.append(problem)

    def take(self, topic: Topic[Any]) -> bool:
        """Include a topic in `messages` if the recording has it, and return whether it does."""
        source = self.recording.source(topic)
        if source:
            self.used[ROLES[topic]] = source
            self._topics.append(topic)
        return bool(source)

    def take_motion(self) -> Topic[Any]:
        """Take the wheels if the robot is described, and otherwise the recording's own odometry."""
        described = self.robot is not NO_ROBOT
        if not described and self._choices.named.keys() & {"wheels", "joints", "imu"}:
            raise InputError("wheels and a gyro need the robot's figures; add --robot FILE")
        if described and not self._choices.odom and self.take(topics.WHEELS):
            return topics.WHEELS
        if self.take(topics.ODOM):
            return topics.ODOM
        if self.recording.source(topics.WHEELS):
            raise InputError("it has wheel states but no odometry; add --robot FILE")
        raise InputError(
            f"it has no odometry or wheel states, only {self.recording.contents()};"
            " record odom, or name the wheels with --joints LEFT,RIGHT"
        )

    def take_gyro(self) -> None:
        """Take the gyro, unless the robot file says that there is none and no flag names one."""
        allowed = self.robot.sensors.imu is not False or "imu" in self._choices.named
        if allowed and self.take(topics.GYRO):
            self.robot = self.robot.with_gyro()

    def take_scans(self) -> bool:
        """Take the scans, with the lidar's mount from the robot file or else the recording."""
        if not self.take(topics.SCAN):
            return False
        mount = self.robot.lidar
        if mount.pose != ORIGIN or mount.upside_down:
            origin = "the robot file"
        elif recorded := self.recording.lidar_mount():
            origin = "the recording"
            mount = replace(recorded, sweep=mount.sweep, stamp_lag=mount.stamp_lag)
        else:
            origin = "no file, so it is taken to be at the centre"
        figures = f"x {mount.x:.3f} m, y {mount.y:.3f} m, yaw {mount.yaw:.3f} rad"
        if mount.upside_down:
            figures += ", upside down"
        self.used["lidar mount"] = f"{origin} ({figures})"
        sensors = replace(self.robot.sensors, lidar=True)
        self.robot = replace(self.robot, lidar=mount, sensors=sensors)
        return True

    def messages(self) -> Iterator[Recorded]:
        lacks_odometry = topics.ODOM in self._topics
        for message in self._joined(self._topics):
            lacks_odometry &= message.topic is not topics.ODOM
            yield message
        if lacks_odometry:
            raise InputError(NO_POSES)

    def drive_log(self, *, for_replay: bool) -> Log:
        """The recording as a drive log. `for_replay` reads only the wheels and the gyro."""
        by_odometry = self.take_motion() is topics.ODOM
        self.take_gyro()
        if not for_replay:
            self.take(topics.DUTY)
            self.take(topics.TRUTH)
            self.take_scans()
        if by_odometry:
            self.recording.notices.append(
                "with no wheel states, the wheels are worked back from its odometry by the robot"
                " file's wheel radius and track"
            )
        settings = replace(self.robot.odometry, reference_topic=topics.TRUTH.name)
        part = Part()
        recorder = Recorder(part, replace(self.robot, odometry=settings))
        messages = _as_wheels(self.messages(), self.robot.base) if by_odometry else self.messages()
        play(messages, {"recorder": part})
        log = recorder.log(str(self.file))
        if not len(log.times):
            raise InputError("none of its wheel states or odometry holds finite values")
        return log

    def own_odometry(self) -> Floats:
        """Rows of t, x, y and yaw, as the robot itself reckoned them."""
        trace = OdometryTrace()
        play(self._joined([topics.ODOM]), {"trace": trace})
        if not len(rows := trace.rows):
            raise InputError(NO_POSES)
        return np.column_stack([rows[:, 0] - rows[0, 0], rows[:, 1:3], np.unwrap(rows[:, 3])])

    def unexplained_steps(self) -> list[bool]:
        """For each step in which its odometry moves, whether that is longer than its twist says."""
        states = (message.value for message in self._joined([topics.ODOM]))
        steps = pairwise(states)
        return [was_reset(before, after) for before, after in steps if before.pose != after.pose]

    def _first_samples(self, *wanted: Topic[Any]) -> Iterator[Any]:
        """The first samples on those of the topics that have been taken."""
        if taken := [topic for topic in self._topics if topic in wanted]:
            yield from (
                message.value
                for message in islice(self.recording.messages(taken), SAMPLED_MESSAGES)
            )

    def _joined(self, wanted: list[Topic[Any]]) -> Iterator[Recorded]:
        """The messages without odometry's jumps, unless wrong units make every step a jump."""
        jumps = JumpFilter()
        twists = TwistCheck()
        wheels = WheelCheck(len(self.robot.base.wheels), self.robot.base.wheel_radius)
        joins = not self.unit_warnings
        for message in self.recording.messages(wanted):
            if joins and message.topic is topics.ODOM:
                state = jumps.joined(message.now, message.value)
                twists.add(state)
                yield message._replace(value=state)
                continue
            if message.topic is topics.WHEELS:
                wheels.add(message.value)
            yield message
        self.recording.notices += jumps.notices + twists.finish() + wheels.finish()


def with_chosen_gyro(robot: Robot, files: Iterable[Path], choices: Choices) -> Robot:
    """The robot, with a gyro if one is named in a recording, whatever the robot file says."""
    is_chosen = "imu" in choices.named and any(map(is_recording, files))
    return robot.with_gyro() if is_chosen else robot


def read_any_log(
    file: Path, robot: Robot, choices: Choices = NO_CHOICES, *, for_replay: bool = False
) -> Log | MotorLog:
    """Read a CSV log or a recording. `for_replay` leaves the true poses unread."""
    if not is_recording(file):
        if choices.named:
            notice(f"{file}: a table has no topics, so ignored --{', --'.join(choices.named)}")
        log = read_log(file, robot, for_replay=for_replay)
        return replace(log, gyro=None) if isinstance(log, Log) and choices.imu == NO_GYRO else log
    with naming(file):
        sources = Sources(file, robot, choices)
        log = sources.drive_log(for_replay=for_replay)
        sources.require_si_units()
    for line in sources.notices:
        notice(line)
    return log


def _as_wheels(messages: Iterable[Recorded], base: Base) -> Iterator[Recorded]:
    """Odometry as the wheel angles that would have given it, by the textbook's kinematics."""
    plain = replace(
        base, track_factor=1.0, radius_factor_left=1.0, radius_factor_right=1.0, strafe_factor=1.0
    )
    textbook = kinematics(plain)
    angles = np.zeros(len(base.wheels))
    last: State | None = None
    for message in messages:
        if message.topic is not topics.ODOM:
            yield message
            continue
        state = message.value
        if last:
            angles += textbook.to_wheels(arc_between(last.pose, state.pose))
        last = state
        sample = WheelSample(state.stamp, tuple(angles.tolist()), None)
        yield Recorded(message.now, topics.WHEELS, sample)
