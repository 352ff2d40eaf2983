"""Replay without ROS: feeds the bus from a recording, in place of the hardware."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from ugv.config.options import Options
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import Floats
from ugv.core.log import Log
from ugv.core.ports import Part
from ugv.core.samples import GyroSample, State, WheelSample
from ugv.files.recordings.recording import Recorded
from ugv.run.bus import PROGRESS_PERIOD, Bus
from ugv.run.parts import entries

Progress = Callable[[float], None]  # takes the seconds of the recording that have been played


def estimators(scenario: Scenario) -> dict[str, Part]:
    """The parts that only estimate the robot's pose. The rest would have nothing to drive."""
    return {entry.name: entry.build(scenario) for entry in entries(scenario) if entry.estimates}


def play(
    messages: Iterable[Recorded], parts: Mapping[str, Part], on_progress: Progress | None = None
) -> Bus:
    """Publish the messages to the parts, on a clock that starts at zero with the first."""
    bus = Bus(parts)
    began = None
    reported = 0.0
    for now, topic, value in messages:
        began = now if began is None else began
        bus.advance(max(now - began, bus.now))
        bus.publish(topic, value)
        if on_progress and bus.now >= reported + PROGRESS_PERIOD:
            reported = bus.now
            on_progress(reported)
    return bus


class OdometryTrace(Part):
    """Keeps every pose on `odom`, with its stamp."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[tuple[float, ...]] = []
        self.listen(topics.ODOM, self.on_odom)

    def on_odom(self, now: float, state: State) -> None:
        self._rows.append((state.stamp, *state.pose))

    @property
    def rows(self) -> Floats:
        """A row of t, x, y and yaw for each pose."""
        return np.array(self._rows).reshape(-1, 4)


def replay_log(log: Log, robot: Robot) -> Floats:
    """The x, y and yaw that odometry gives for each row, from wheels and gyro alone."""
    if robot.sensors.imu is None:
        robot = robot.with_gyro()
    trace = OdometryTrace()
    scenario = Scenario(Options(mapper="none"), robot, simulated=False)
    play(_log_messages(log), {**estimators(scenario), "trace": trace})
    return trace.rows[:, 1:]


def _log_messages(log: Log) -> Iterator[Recorded]:
    angles = np.cumsum(log.wheels * np.diff(log.times, prepend=log.times[0])[:, None], axis=0)
    for row, time in enumerate(map(float, log.times)):
        rate = math.nan if log.gyro is None else float(log.gyro[row])
        if math.isfinite(rate):
            yield Recorded(time, topics.GYRO, GyroSample(time, rate, is_mean=True))
        yield Recorded(time, topics.WHEELS, WheelSample(time, tuple(angles[row].tolist()), None))
