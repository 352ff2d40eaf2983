"""Publishes wheel angles for robot_state_publisher, which cannot use velocities."""

from ugv.config.robot import Robot
from ugv.core import messages, topics
from ugv.core.ports import Part, Topic
from ugv.core.samples import WheelSample
from ugv.core.timing import Watchdog
from ugv.sensing.encoders import Encoders

WHEEL_ANGLES = Topic(
    "wheel_angles",
    messages.WHEELS,
    doc="The `joint_states` for a robot_state_publisher; made only while subscribed to",
)
PUBLISH_PERIOD = 0.05  # s between messages


class WheelAngles:
    """Integrates `wheel_states` into `wheel_angles`, on the ports of the odometry node."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self._encoders = Encoders(robot)
        self._angles = tuple(0.0 for _ in robot.base.wheels)
        self._sent = Watchdog(PUBLISH_PERIOD)
        part.listen(topics.WHEELS, self._on_wheels)
        self._output = part.publishes(WHEEL_ANGLES)

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        motion = self._encoders.update(now, sample) if self._output.is_watched() else None
        if motion is None:
            return
        pairs = zip(self._angles, motion.speeds, strict=True)
        self._angles = tuple(angle + speed * motion.dt for angle, speed in pairs)
        if not self._sent.fresh(now):
            self._sent.feed(now)
            self._output.send(WheelSample(sample.stamp, self._angles, None))
