"""The gate that every command passes: teleop first, and nothing that would reach an obstacle."""

import math

import numpy as np

from ugv.drive.kinematics import sliding
from ugv.drive.limits import ramp_time, within_limits
from ugv.errors import InputError, suggestion
from ugv.estimation.history import PoseHistory
from ugv.geometry import STOP, Twist, finite
from ugv.navigation.collision import free_time
from ugv.navigation.obstacles import Obstacles
from ugv.options import MODES, ONE_OFF
from ugv.robot import Robot
from ugv.signals import Level, State, Status, waiting_for
from ugv.timing import Watchdog

WARM_UP = 0.8  # s of standing still at first, in which the gyro's bias is learnt
AN_OBSTACLE = "an obstacle"
SENSING_DELAY = 0.15  # s for which an obstacle may go unseen and unanswered


class Guard:
    """Also holds the mode, which says which behaviour may command the robot.

    It answers each command once, and speaks again only when its answer changes. Repeating itself
    would add its timeout to the powertrain's.
    """

    def __init__(self, robot: Robot, mode: str = "manual", mapped: bool = True) -> None:
        self._robot, self._history = robot, PoseHistory()
        self.mode, self._mapped = mode, mapped
        self.obstacles = Obstacles(robot, self._history)
        self._odom, self._teleop, self._commands = Watchdog(), Watchdog(), Watchdog()
        self._command = self._sent = self._velocity = STOP
        self._ticks, self._thaw = Watchdog(), Watchdog(0.1)
        self._blocked = Watchdog()  # so that noise at the margin does not flicker
        self._warm_up = Watchdog(WARM_UP if robot.sensors.imu else 0.0)
        self._checked = self.obstacles.points
        self._scale, self._halted = 1.0, False
        self._lag = robot.motor.delay + robot.motor.time_constant

    def set_mode(self, mode: str) -> None:
        if mode not in MODES:
            raise InputError(f"unknown mode {mode!r}; {suggestion(mode, MODES)}")
        if mode in ONE_OFF and mode != self.mode:
            raise InputError(f"{mode} cannot be started while running; launch with mode:={mode}")
        if refusal := self._robot.cannot(mode, self._mapped):
            raise InputError(refusal)
        self.mode = mode

    def on_halt(self, halted: bool) -> None:
        """Behaviours are switched off too, or they would drive on the moment that it is cleared."""
        if halted or self._halted:
            self.mode, self._command, self._sent = "manual", STOP, STOP
        self._halted = halted

    def on_odom(self, now: float, state: State) -> None:
        if self._history and abs(state.pose.point - self._history.latest.point) > 0.5:
            self.obstacles.forget()  # odometry was reset, so they are no longer where they were
        if not self._history:
            self._warm_up.feed(now)
        self._history.add(state)
        self._velocity = state.twist
        self._odom.feed(now)

    def on_command(self, now: float, twist: Twist, *, teleop: bool = False) -> Twist | None:
        """The command to pass on, if there is one to pass on."""
        if self._thawing(now):
            return None
        if teleop:
            self._teleop.feed(now)
        elif self._teleop.fresh(now):
            return None
        self._command = within_limits(twist, self._robot) if finite(*twist) else STOP
        self._commands.feed(now)
        before, self._sent = self._sent, self._answer(now)
        # Without its inputs it says stop only once, and the silence then cuts the braking short.
        return None if before == STOP and self._missing(now) else self._sent

    def tick(self, now: float) -> Twist | None:
        """Call often, and after each obstacle reading. Gives a new answer if one is needed."""
        self._thawing(now)
        self._ticks.feed(now)
        if not self._commands.fresh(now):
            self._command = STOP
        elif self._checked is self.obstacles.points and not self._missing(now):
            return None
        before, self._sent = self._sent, self._answer(now)
        return self._sent if self._sent != before else None

    def held_by(self, now: float) -> str:
        """What is keeping cmd_vel from the motors, if anything."""
        if self._teleop.fresh(now):
            return "teleop"
        if missing := self._missing(now):
            return f"the wait for {', '.join(missing)}"
        return AN_OBSTACLE if self._blocked.fresh(now) else ""

    def status(self, now: float) -> Status:
        values = (
            ("mode", self.mode),
            ("source", "teleop" if self._teleop.fresh(now) else "cmd_vel"),
        )
        if missing := self._missing(now):
            return waiting_for(*missing)._replace(values=values)
        if self._blocked.fresh(now):
            return Status("stopped by an obstacle", Level.WARN, values)
        if self._scale < 1:
            return Status("slowing for an obstacle", values=values)
        seeing = self._robot.sees_obstacles or len(self.obstacles.points)
        return Status("clear" if seeing else "no obstacle sensor is fitted", values=values)

    def _thawing(self, now: float) -> bool:
        """After this process was itself frozen, a queued command only seems to be new."""
        if self._ticks.fed_at > -math.inf and not self._ticks.fresh(now):
            self._thaw.feed(now)
        return self._thaw.fresh(now)

    def _missing(self, now: float) -> list[str]:
        if self._halted:
            return ["the estop to be released"]
        if not self._odom.fresh(now):
            return ["odom"]
        return (
            ["the gyro to be zeroed"] if self._warm_up.fresh(now) else self.obstacles.missing(now)
        )

    def _answer(self, now: float) -> Twist:
        self._checked, self._scale = self.obstacles.points, 1.0
        if self._command == STOP or self._missing(now):
            return STOP
        self._scale = self._safe_scale()
        if self._scale == 0:
            self._blocked.feed(now)
        return self._command.scaled(self._scale)

    def _safe_scale(self) -> float:
        """The share of the command from which the robot can still stop short of everything."""
        robot, command, velocity = self._robot, self._command, self._velocity
        footprint, margin = robot.base.footprint, robot.guard.margin
        reaction, braking = self._lag + SENSING_DELAY, ramp_time(command, STOP, robot) / 2
        momentum = self._lag + ramp_time(velocity, STOP, robot) / 2
        travel = max(command.speed * (reaction + braking), velocity.speed * momentum)

        pose, points = self._history.latest, self.obstacles.points
        reach = footprint.radius + 2 * margin + travel
        if self.obstacles.nearest(pose.point) >= reach or braking < 1e-9:
            return 1.0
        points = pose.to_local(points[np.abs(points - pose.point) < reach])

        # What the robot is already doing may be worse than what it is asked to do.
        alike = velocity.vx * command.vx + velocity.vy * command.vy
        closing = alike + velocity.wz * command.wz * footprint.radius**2 >= 0 or alike > 0
        rolling = (
            velocity.speed + abs(velocity.wz) * footprint.radius > 0.1 * robot.limits.max_speed
        )
        if (
            closing
            and rolling
            and momentum > 0
            and free_time(velocity, momentum, points, footprint, margin) < math.inf
        ):
            return 0.0

        # At scale s, stopping uses s·reaction + s²·braking seconds' worth of the command.
        forward, leftward = sliding(robot.base, command.vx, command.wz)
        expected = Twist(command.vx + forward, command.vy + leftward, command.wz)
        time = free_time(expected, reaction + braking, points, footprint, margin)
        return min(1.0, (math.sqrt(reaction**2 + 4 * braking * time) - reaction) / (2 * braking))
