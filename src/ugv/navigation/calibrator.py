"""The drive that shows a robot's figures: out and back along lines, spins and arcs."""

import math

from ugv.drive.limits import ramp_time, within_limits
from ugv.estimation.localiser import Localiser
from ugv.estimation.recorder import Recorder
from ugv.geometry import ORIGIN, STOP, Twist
from ugv.navigation.behaviour import Behaviour
from ugv.robot import Robot
from ugv.signals import Outcome, State, Status

REST = 4.0  # s at the start, for the gyro's bias
LEG = 0.8  # m out, braking included
LEG_TIME = 2.6  # s out, at most
TIME_LIMIT = 84.0  # s
LEASH = 1.25  # m from the start, leaving room to stop
# Forward, leftward and yaw rate, as shares of the limits. Each arc is followed by its mirror image.
MOVES = [(0.25, 0, 0), (0, 0, 1), (1, 0, 0), (0.6, 0, 0.7), (0.6, 0, -0.7), (0, 0, -0.15)]
MOVES += [(-0.6, 0, 0), (1, 0, 0.45), (1, 0, -0.45), (0, 0, -0.55), (0.3, 0, 0.6), (0.3, 0, -0.6)]
MOVES += [(-0.8, 0, 0.15), (-0.8, 0, -0.15), (-1, 0, 0)]
STRAFES = [(0, 0.8, 0), (0, -0.5, 0)]


class Calibrator(Behaviour):
    """Each move is retraced, which brings the robot home however wrong its description is."""

    modes = ("calibrate",)

    def __init__(self, robot: Robot, localiser: Localiser) -> None:
        super().__init__(localiser)
        self._robot, self.recorder = robot, Recorder(robot)
        speed = min(robot.limits.max_speed, math.sqrt(robot.limits.max_accel * LEG / 2))
        turn = robot.limits.max_yaw_rate
        moves = STRAFES * (robot.base.type == "mecanum") + MOVES
        self._moves = [
            within_limits(Twist(x * speed, y * speed, w * turn), robot) for x, y, w in moves
        ]
        self._started: float | None = None
        self._index, self._returning, self._fresh = 0, False, True
        self._began = self._stamp = math.nan
        self._progress = 0.0  # of this move, in seconds at its full speed
        self.complete = False  # the drive is over, and the recording is ready to be fitted

    def on_mode(self, mode: str) -> Twist | None:
        if mode not in self.modes and not self.outcome:
            self.outcome = Outcome(False, "calibration was interrupted; nothing is written")
        return super().on_mode(mode)

    def _begin(self) -> None:
        """It runs once."""

    def _describe(self) -> Status:
        doing = f"move {self._index + 1} of {len(self._moves)}"
        return Status("calibrating", values=(("doing", doing),))

    def _step(self, now: float, state: State) -> Twist | None:
        if self.outcome:
            return None
        started = self._started = now if self._started is None else self._started
        dt, self._stamp = now - self._stamp, now
        if now - started < REST:
            self._began = now
            return STOP
        from_home = self.recorder.pose.to_local(0j)
        strayed = abs(from_home) > LEASH
        if self._index >= len(self._moves) or now - started > TIME_LIMIT or strayed:
            if state.twist.speed > 0.01 or abs(state.twist.wz) > 0.05:
                self._index = len(self._moves)
                return STOP
            self.complete, self.outcome = True, Outcome(True, "calibration drive done")
            return None
        return self._drive(now, dt, state.twist, from_home)

    def _drive(self, now: float, dt: float, actual: Twist, home: complex) -> Twist:
        if self._fresh:  # sliding shifts the robot a little, so set off on the side where home is
            move, self._fresh = self._moves[self._index], False
            way = ORIGIN.advanced(move, 1.0).point
            back = ORIGIN.advanced(move, -1.0).point
            self._moves[self._index] = (
                move.scaled(-1) if abs(home - back) < abs(home - way) else move
            )
        move, motor = self._moves[self._index], self._robot.motor
        if move.speed:
            pace = (actual.vx * move.vx + actual.vy * move.vy) / move.speed**2
        else:
            pace = actual.wz / move.wz
        self._progress += pace * dt
        braking = abs(pace) * ramp_time(move, STOP, self._robot) / 2
        stops_at = self._progress + pace * (braking + motor.delay + 0.05)

        elapsed = now - self._began
        if not self._returning and (stops_at * move.speed > LEG or elapsed > LEG_TIME):
            self._returning, self._began = True, now
        elif self._returning and (stops_at <= 0 or elapsed > 2 * LEG_TIME):
            self._index, self._returning, self._began = self._index + 1, False, now
            self._progress, self._fresh = 0.0, True
            return STOP
        return move.scaled(-1) if self._returning else move
