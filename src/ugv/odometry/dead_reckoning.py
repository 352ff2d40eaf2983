"""Odometry with slip: dead reckoning from the wheels' speeds.

Wheels of radius r, a track b apart, turn at ωl and ωr, and slip by the shares il and ir. Then

    v = r · ((1 - ir) · ωr + (1 - il) · ωl) / 2
    ω = r · ((1 - ir) · ωr - (1 - il) · ωl) / (χ · b)
    ẋ = v cos θ - vy sin θ,    ẏ = v sin θ + vy cos θ,    θ̇ = ω

A skid-steer base scrubs its tyres in a turn, so it acts as if its track were χ (`track_factor`)
times as wide, and slides sideways at about vy = -x_icr · ω (`icr_offset`; Mandow and others, 2007).
`drive/kinematics.py` has those relations. Each step is integrated exactly, along an arc, and
`estimator.py` supplies the gyro's turn and the slip that the scans have shown.
"""

from typing import NamedTuple

from ugv.config.robot import Robot
from ugv.core.geometry import ORIGIN, STOP, Twist
from ugv.core.samples import State
from ugv.drive.kinematics import kinematics, scrubbed_yaw_rate, sliding, with_slip
from ugv.drive.limits import ramped
from ugv.sensing.encoders import WheelMotion

HEADING_CORRECTION_TIME = 0.3  # s, the time constant with which a known heading error is removed


class Step(NamedTuple):
    """The robot's motion over one interval between wheel samples."""

    dt: float
    rolling: Twist  # the velocity that the wheels report
    travel: float  # m forwards
    strafe: float  # m to the left
    turn: float  # rad


class DeadReckoning:
    """Integrates wheel steps into the odom pose, which starts at zero and never jumps."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._kinematics = kinematics(robot.base)
        self._rolling: Twist | None = None
        self.reset()

    def reset(self) -> None:
        self.state = State(0.0, ORIGIN, STOP)
        self.heading_error = 0.0  # rad of turn that the pose is known to have missed

    def wheel_step(self, motion: WheelMotion) -> Step:
        """The motion that the wheels report, less the slip that the robot file states."""
        base, stated, dt = self._robot.base, self._robot.odometry, motion.dt
        speeds = with_slip(motion.speeds, stated.slip_left, stated.slip_right)
        rolled = self._kinematics.to_twist(speeds)
        rolling = Twist(rolled.vx, rolled.vy, scrubbed_yaw_rate(base, rolled))
        before, self._rolling = self._rolling or rolling, rolling
        # Late feedback has not yet shown the last `wheel_delay` of travel, so that is added ahead.
        return Step(
            dt,
            rolling,
            rolling.vx * dt + base.wheel_delay * (rolling.vx - before.vx),
            rolling.vy * dt + base.wheel_delay * (rolling.vy - before.vy),
            rolling.wz * dt + max(base.wheel_delay, 0.0) * (rolling.wz - before.wz),
        )

    def advance(self, stamp: float, step: Step, grip: float, gyro_rate: float | None) -> Twist:
        """Move the pose on by one step, of whose forward travel only the share `grip` counts.

        Returns the step's velocity without that slip, for comparing with the scans.
        """
        dt, yaw_rate = step.dt, step.turn / step.dt
        forward, leftward = sliding(self._robot.base, step.rolling.vx, yaw_rate)
        unslipped = Twist(step.travel / dt + forward, step.strafe / dt + leftward, yaw_rate)

        correction = self.heading_error / (dt + HEADING_CORRECTION_TIME)
        self.heading_error -= correction * dt
        true_twist = Twist(grip * unslipped.vx, unslipped.vy, yaw_rate + correction)
        pose = self.state.pose.advanced(true_twist, dt)

        twist = Twist(grip * (step.rolling.vx + forward), step.rolling.vy + leftward, yaw_rate)
        if window := self._robot.feedback_window:  # a coarse encoder shows speed only on average
            twist = ramped(self.state.twist, twist, dt, dt + window)
        if gyro_rate is not None:
            twist = twist._replace(wz=gyro_rate if step.turn else yaw_rate)
        self.state = State(stamp, pose, twist)
        return unslipped
