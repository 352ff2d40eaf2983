"""The drive that shows a robot's figures: out and back along lines, spins and arcs."""

import math
from pathlib import Path

from ugv.config.robot import MOTOR_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist
from ugv.core.orders import Mode, Orders
from ugv.core.outcomes import UNFINISHED, Outcome, Result
from ugv.core.samples import Scan, SensorFault, State
from ugv.core.status import Status
from ugv.core.timing import Watchdog
from ugv.drive.limits import ramp_time, within_limits
from ugv.estimation.calibration.report import report
from ugv.estimation.calibration.whole import calibrate
from ugv.estimation.recorder import Recorder
from ugv.files.calibrated import write_calibrated
from ugv.mapping.front_end import FrontEnd
from ugv.safety.behaviour import PERIOD, Behaviour
from ugv.sensing.lidar import ScanReader

REST = 4.0  # s at the start, for the gyro's bias
LEG = 0.8  # m out, braking included
LEG_TIME = 2.6  # s out, at most
CREEP = Twist(wz=0.07)  # so slow that the tyres hold, which shows where the lidar is
CREEP_TIME = 5.0  # s out
TIME_LIMIT = 84.0  # s
LEASH = 1.25  # m from the start, leaving room to stop
LEAST_DRIVEN = 0.3  # share of the moves; those first few hold a line, a spin and an arc
TRACKING_PERIOD = 0.3  # s between the scans by which that is measured
PIPELINE = 0.05  # s from a measured speed to the command that answers it
STILL_SPEED = 0.01  # m/s
STILL_TURN = 0.05  # rad/s

# As shares of the limits. Each arc is followed by its mirror image.
MOVES = [
    Twist(vx=0.25),
    Twist(wz=1),
    Twist(vx=1),
    Twist(vx=0.6, wz=0.7),
    Twist(vx=0.6, wz=-0.7),
    Twist(wz=-0.15),
    Twist(vx=-0.6),
    Twist(vx=1, wz=0.45),
    Twist(vx=1, wz=-0.45),
    Twist(wz=-0.55),
    Twist(vx=0.3, wz=0.6),
    Twist(vx=0.3, wz=-0.6),
    Twist(vx=-0.8, wz=0.15),
    Twist(vx=-0.8, wz=-0.15),
    Twist(vx=-1),
]
STRAFES = [Twist(vy=0.8), Twist(vy=-0.5)]


class Calibrator(Behaviour):
    """Each move is retraced, which brings the robot home however wrong its description is."""

    modes = (Mode.CALIBRATE,)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._robot = scenario.robot
        self._robot.require(*WHEEL_KEYS, *MOTOR_KEYS)
        self._options = scenario.options
        self._recorder = Recorder(self, self._robot)
        self._moves = self._planned_moves()
        self._time_limit = TIME_LIMIT + (2 * CREEP_TIME if CREEP in self._moves else 0.0)
        # The slides are not yet known, so odometry alone would let the robot wander off.
        self._reader = ScanReader(self._robot, self.localiser.history).follow_timing(self)
        self._front_end = FrontEnd(ORIGIN)
        self._tracked = Watchdog(TRACKING_PERIOD)
        self._home: Pose | None = None  # in odom
        self.listen(topics.SCAN, self.on_scan)
        self.listen(topics.SENSOR_FAULT, self.on_sensor_fault)
        self._started: float | None = None
        self._stepped = math.nan
        self._index = 0
        self._moves_done = 0
        self._move: Twist | None = None  # once it has chosen which way to set off
        self._returning = False
        self._leg_began = math.nan
        self._progress = 0.0  # of this move, in seconds at its full speed
        self._driven = False
        self.outcome: Outcome | None = None
        self.every(PERIOD, self.tick)

    def on_orders(self, now: float, orders: Orders) -> None:
        if orders.mode is not Mode.CALIBRATE and not self._driven:
            self._end(Outcome(Result.CALIBRATION_INTERRUPTED))
        super().on_orders(now, orders)

    def on_scan(self, now: float, scan: Scan) -> None:
        moment = self._reader.moment(now, scan)
        if moment and not self._tracked.fresh(now):
            self._tracked.feed(now)
            self._front_end.track(self._reader.place(scan, moment))

    def on_sensor_fault(self, now: float, fault: SensorFault) -> None:
        if fault.set_gyro_aside and not self._driven:
            self._end(Outcome(Result.CALIBRATION_FAILED, f"{fault.words}; run mode:=check"))

    def tick(self, now: float) -> None:
        """The fit takes seconds, so it waits until the last stop has been sent."""
        if self._driven and not self.outcome:
            self._end(self._fit())

    def status(self, now: float) -> Status:
        return self.outcome.status if self.outcome else super().status(now)

    def verdict(self) -> Outcome:
        return self.outcome or UNFINISHED

    def _planned_moves(self) -> list[Twist]:
        limits = self._robot.limits
        speed = min(limits.max_speed, math.sqrt(limits.max_accel * LEG / 2))
        shares = STRAFES + MOVES if self._robot.base.type == "mecanum" else MOVES
        moves = [Twist(vx * speed, vy * speed, wz * limits.max_yaw_rate) for vx, vy, wz in shares]
        if self._robot.sensors.lidar and self._robot.base.type == "skid_steer":
            moves.insert(1, CREEP)
        return [within_limits(move, self._robot) for move in moves]

    def _end(self, outcome: Outcome) -> None:
        self.outcome = self.outcome or outcome
        self.finished = True

    def _fit(self) -> Outcome:
        if self._moves_done < LEAST_DRIVEN * len(self._moves):
            why = (
                f"it strayed, or was held up, after {self._moves_done} of {len(self._moves)} moves"
            )
            return Outcome(Result.CALIBRATION_FAILED, why)
        try:
            findings = calibrate([self._recorder.log("the calibration drive")], self._robot)
            write_calibrated(Path(self._options.robot), Path(self._options.out), findings.values)
        except InputError as error:
            return Outcome(Result.CALIBRATION_FAILED, str(error))
        self.report = report(findings)
        if self._moves_done < len(self._moves):
            self.report.insert(
                0, f"Stopped early, after {self._moves_done} of {len(self._moves)} moves."
            )
        return Outcome(Result.CALIBRATED, self._options.out)

    def _describe(self) -> Status:
        if self._index == len(self._moves):
            return Status("fitting", values=(("doing", "fitting the figures"),))
        doing = f"move {self._index + 1} of {len(self._moves)}"
        return Status("calibrating", values=(("doing", doing),))

    def _step(self, now: float, state: State) -> Twist | None:
        if self._driven or self.outcome:
            return None
        if self._started is None or self._home is None:
            self._started = now
            self._home = state.pose
        dt = now - self._stepped
        self._stepped = now
        if now - self._started < REST:
            self._leg_began = now
            return STOP

        home = self._front_end.map_to_odom.compose(state.pose).to_local(self._home.point)
        if now - self._started > self._time_limit or abs(home) > LEASH:
            self._index = len(self._moves)
        if self._index < len(self._moves):
            return self._drive(now, dt, state.twist, home)
        self._driven = state.twist.speed <= STILL_SPEED and abs(state.twist.wz) <= STILL_TURN
        return None if self._driven else STOP

    def _drive(self, now: float, dt: float, actual: Twist, home: complex) -> Twist:
        move = self._move = self._move or _towards(home, self._moves[self._index])
        pace = _share_of(move, actual)
        self._progress += pace * dt
        braking = abs(pace) * ramp_time(move, STOP, self._robot) / 2
        stops_at = self._progress + pace * (braking + self._robot.response_delay + PIPELINE)

        elapsed = now - self._leg_began
        leg_time = CREEP_TIME if self._moves[self._index] == CREEP else LEG_TIME
        if not self._returning and (stops_at * move.speed > LEG or elapsed > leg_time):
            self._returning = True
            self._leg_began = now
        elif self._returning and (stops_at <= 0 or elapsed > 2 * leg_time):
            self._next_move(now)
            return STOP
        return move.scaled(-1) if self._returning else move

    def _next_move(self, now: float) -> None:
        self._index += 1
        self._moves_done += 1
        self._move = None
        self._returning = False
        self._leg_began = now
        self._progress = 0.0


def _towards(home: complex, move: Twist) -> Twist:
    """The move or its reverse. Sliding shifts the robot, so it sets off on the side of home."""
    forth = ORIGIN.advanced(move, 1.0).point
    back = ORIGIN.advanced(move, -1.0).point
    return move.scaled(-1) if abs(home - back) < abs(home - forth) else move


def _share_of(move: Twist, actual: Twist) -> float:
    """How fast the robot is going along the move; 1 is its full speed."""
    if move.speed:
        return (actual.vx * move.vx + actual.vy * move.vy) / move.speed**2
    return actual.wz / move.wz
