"""Makes the body turn as commanded, however the wheels slip."""

from typing import Any

from ugv.geometry import Twist, clamp
from ugv.robot import Robot

BODY_LAG = 0.03  # s by which the body's turn follows the wheels
CRAWL = 0.02  # m/s below which dry friction is eased in, so that it cannot chatter


def turn_load(robot: Robot, speed: Any, yaw_rate: Any) -> Any:
    """The duty that scrubbing the tyres round costs the right side; the left gains as much.

    Dry friction acts along each tyre's slide, so it matters less the more the robot rolls.
    """
    rim = yaw_rate * robot.base.track / 2
    share = rim / (abs(rim) + abs(speed) + CRAWL)
    return robot.motor.turn_load * yaw_rate + robot.motor.turn_friction * share


class YawLoop:
    """A PI loop on the heading that the commands add up to, so that a slip is made good in full."""

    def __init__(self, robot: Robot) -> None:
        self._track = robot.base.effective_track
        self._dead_time = robot.motor.delay + BODY_LAG
        self._gain = 0.55 / (self._dead_time + 0.03)
        self.reset()

    def reset(self) -> None:
        self._asked = self._expected = self._lag = self._steady = 0.0

    def step(self, twist: Twist, scale: float, measured: float | None, dt: float) -> float:
        """The yaw rate to add to `twist`, of which the wheels can only do `scale`."""
        self._expected += (self._asked * scale - self._expected) * dt / (dt + self._dead_time)
        self._asked = twist.wz
        # In proportion to the motion, so that a faulty gyro cannot spin the robot on the spot.
        limit = 0.6 * abs(twist.wz) + 0.8 * twist.speed / self._track
        if measured is None:  # keep what was learnt, so that losing the gyro makes no jump
            self._lag = 0.0
        else:
            self._lag = clamp(
                self._lag + (self._expected - measured) * dt, limit / self._gain + 0.02
            )
        self._steady = clamp(self._steady + self._gain**2 / 5 * self._lag * dt, limit)
        return clamp(self._gain * self._lag + self._steady, limit)
