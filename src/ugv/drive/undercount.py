"""Detects an encoder that undercounts, before the wheel loop drives that wheel too fast."""

from ugv.config.robot import Robot
from ugv.core.geometry import Twist
from ugv.core.samples import Wheels
from ugv.drive.duty_map import DutyMap
from ugv.drive.motors import LagMotor

MAX_SIDE_DIFFERENCE = 0.25  # of the speed; in a tighter turn, scrub loads the wheels
SPEED_FILTER_TIME = 0.08  # s
UNDERCOUNT_BAND = (0.07, 0.6)  # of the model's speed; a wheel that counts less is stalled
# The share of top speed by which a wheel must lag its model, more than the other side does.
WITH_GYRO = 0.04  # where the gyro shows that side to be going faster than it counts
WITHOUT_GYRO = 0.18  # which is more than a rug or unequal motors take
ON_ALL_WHEELS = 0.4  # the lag of every wheel, where no lidar can tell a load from a miscount
UNDERCOUNT_TIME = 1.2  # s of suspicion before a fault

ONE_UNDERCOUNTS = (
    "the {} encoder counts far less than its duty should give;"
    " it is faulty, or that wheel drags; run mode:=check"
)
ALL_UNDERCOUNT = (
    "every encoder counts far less than its duty should give; base.ticks_per_rev or"
    " motor.max_speed is too high, the battery is flat, or the load is too heavy"
)


class UndercountMonitor:
    """Compares each encoder with the motor model while the robot drives straight.

    A slope, a carpet or a weak battery slows both sides alike, and slip slows neither wheel.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        top = robot.top_wheel_speed
        lag = robot.motor.time_constant
        self._models = [LagMotor(DutyMap.linear(top), lag) for _ in robot.base.wheels]
        self.reset()

    def reset(self) -> None:
        for model in self._models:
            model.speed = 0.0
        # In rad/s of a wheel.
        self._modelled = [0.0] * len(self._models)
        self._counted = [0.0] * len(self._models)
        self._uncounted_turn = 0.0  # the right side's lead over the left, that only the gyro sees
        self.suspects = [False] * len(self._models)
        self._suspicion = 0.0  # s
        self.faults: list[str] = []

    def watch(
        self, twist: Twist, commanded: Wheels, measured: Wheels, lost_turn: float | None, dt: float
    ) -> None:
        """Check one step. `lost_turn` is the wheels' yaw rate less the gyro's, if there is one."""
        robot = self._robot
        base = robot.base
        share = dt / (dt + SPEED_FILTER_TIME + robot.feedback_window + robot.motor.delay)
        for i, model in enumerate(self._models):
            model.step(commanded[i] / robot.top_wheel_speed, dt)
            self._modelled[i] += (model.speed - self._modelled[i]) * share
            self._counted[i] += (measured[i] - self._counted[i]) * share
        turn = -(lost_turn or 0.0) * base.effective_track / base.wheel_radius
        self._uncounted_turn += (turn - self._uncounted_turn) * share

        sideways = abs(twist.wz) * base.effective_track / 2 + abs(twist.vy)
        way = (1 if twist.vx > 0 else -1) if sideways < MAX_SIDE_DIFFERENCE * abs(twist.vx) else 0
        self.suspects = self._suspects(way, has_gyro=lost_turn is not None)
        self._suspicion = max(self._suspicion + (dt if any(self.suspects) else -dt), 0.0)
        if self._suspicion > UNDERCOUNT_TIME and any(self.suspects):
            wheel = base.wheels[self.suspects.index(True)]
            self.faults = [ALL_UNDERCOUNT if all(self.suspects) else ONE_UNDERCOUNTS.format(wheel)]

    def _suspects(self, way: int, has_gyro: bool) -> list[bool]:
        top = self._robot.top_wheel_speed
        pairs = [(way * a, way * b) for a, b in zip(self._modelled, self._counted, strict=True)]
        lags = [(modelled - counted) / top for modelled, counted in pairs]
        short = [
            UNDERCOUNT_BAND[0] * modelled < counted < UNDERCOUNT_BAND[1] * modelled
            for modelled, counted in pairs
        ]
        if all(short) and min(lags) > ON_ALL_WHEELS and not self._robot.sensors.lidar:
            return short
        suspects = []
        for i, lag in enumerate(lags):
            excess = lag - min(lags)
            outruns = (1 if i % 2 else -1) * way * self._uncounted_turn / top
            is_clear = min(excess, outruns) > WITH_GYRO if has_gyro else excess > WITHOUT_GYRO
            # Scrub makes the outer wheel of an arc lag its model too, but that one counts more.
            is_outer = pairs[i][1] > min(counted for _, counted in pairs)
            suspects.append(short[i] and is_clear and not is_outer)
        return suspects
