"""The `calibrator` node: drives out and back along lines, spins and arcs, then fits the log."""

import math
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

from ugv.calibration.braking import Stop
from ugv.calibration.calibrate import calibrate
from ugv.calibration.report import report
from ugv.config.robot import ASSUMED_GRIP, MOTOR_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist
from ugv.core.mission_state import Hold, MissionState, Mode
from ugv.core.outcomes import UNFINISHED, Outcome, Result
from ugv.core.samples import SensorFault, State
from ugv.core.status import Status
from ugv.core.timing import TIMEOUT, Watchdog
from ugv.drive.limits import ramped, stopping_time, within_limits
from ugv.files.calibrated import write_calibrated
from ugv.files.robots import stated_keys
from ugv.mission.behaviour import PERIOD, Behaviour
from ugv.odometry.recorder import Recorder
from ugv.sensing.sweep import SWEEP, Sweep
from ugv.slam.front_end import FrontEnd

BIAS_REST = 4.0  # s at rest at the start, for the gyro's bias
MOVE_LENGTH = 0.8  # m out, braking included
LEG_TIME = 2.3  # s out, at most
LEAST_SPIN = 0.35  # rad that a spin must reach; a slow one is given longer
LEAST_MOVE_PACE = 0.1  # of a move's speed, on average; with less, the guard has spoilt the move
GENTLE_ACCEL = 1.5  # m/s², low enough that no tyre spins and spoils the odometry's figures
BRAKE_TEST_REST = 0.6  # s of standing after a full stop, for the scans to show where it ended
MAX_FROM_START = 1.25  # m from the start at which the drive is cut short, leaving room to stop
LEAST_DRIVEN = 0.3  # share of the moves needed; the first few hold a line, a spin and an arc
TRACKING_PERIOD = 0.3  # s between the scans that track the distance from the start
FEEDBACK_LATENCY = 0.05  # s from a measured speed to the command that answers it
STILL_SPEED = 0.01  # m/s
STILL_TURN = 0.05  # rad/s
CLOCK_TOLERANCE = 0.05  # share by which the wheels' stamps may run faster or slower than our clock
MOST_CLOCK_SLIPS = 2
ANOTHER_CLOCK = "the wheels' stamps do not keep time; under a simulator, add use_sim_time:=true"

# The moves, as shares of the speed limits. Each arc is followed by its mirror image.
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
    Twist(vx=1),
]
BRAKE_TEST = Twist(vx=1)  # ends in a full stop, and goes forwards, where any lidar sees
CREEP = Twist(wz=0.05)  # so slow that soft tyres hold, which can confirm a lidar at the centre
STRAFES = [Twist(vy=0.8), Twist(vy=-0.5)]


class Leg(Enum):
    """The phase of one move."""

    OUT = auto()
    STOP = auto()
    BACK = auto()


class Calibrator(Behaviour):
    """Drives each move and retraces it, which returns the robot however wrong its figures are."""

    modes = (Mode.CALIBRATE,)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._robot = scenario.robot
        self._robot.require(*WHEEL_KEYS, *MOTOR_KEYS)
        self._options = scenario.options
        self._recorder = Recorder(self, self._robot)
        self._described = replace(self._robot)  # a copy that tuning during the drive cannot change
        self._moves = STRAFES + MOVES if self._robot.base.type == "mecanum" else MOVES
        if self._robot.base.type == "skid_steer" and self._robot.sensors.lidar:
            self._moves = self._moves if self._robot.lidar.x else [*MOVES, CREEP]
        self._sent = STOP
        # Sliding is not yet calibrated, so odometry alone would let the robot wander off.
        self._front_end = FrontEnd(ORIGIN)
        self._tracked = Watchdog(TRACKING_PERIOD)
        self._home: Pose | None = None  # in odom
        self.listen(SWEEP, self.on_sweep, depth=1)
        self.listen(topics.SENSOR_FAULT, self.on_sensor_fault)
        self._started: float | None = None
        self._clocks_compared = (0.0, 0.0)  # one moment, on our clock and on the log's
        self._clock_slips = 0
        self._stepped = math.nan
        self._index = 0
        self._moves_done = 0
        self._move: Twist | None = None  # set once the direction of the move has been chosen
        self._leg = Leg.OUT
        self._leg_began = math.nan
        self._moved_at = math.nan
        self._stop_ordered = math.nan  # on the log's clock
        self._stops: list[Stop] = []
        self._progress = 0.0  # of this move, in seconds at its full speed
        self._driven = False
        self.outcome: Outcome | None = None
        self.every(PERIOD, self.tick)

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        if mission_state.mode is not Mode.CALIBRATE and not self._driven:
            self._end(Outcome(Result.CALIBRATION_INTERRUPTED))
        super().on_mission_state(now, mission_state)

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        if not self._tracked.fresh(now):
            self._tracked.feed(now)
            self._front_end.track(sweep)

    def on_sensor_fault(self, now: float, fault: SensorFault) -> None:
        if fault.set_gyro_aside and not self._driven:
            self._end(Outcome(Result.CALIBRATION_FAILED, f"{fault.words}; run mode:=check"))

    def tick(self, now: float) -> None:
        """Fit once the drive is over. The fit takes seconds, so the last stop is sent first."""
        if self._driven and not self.outcome:
            self._end(self._fit())

    def status(self, now: float) -> Status:
        return self.outcome.status if self.outcome else super().status(now)

    def final_outcome(self) -> Outcome:
        return self.outcome or UNFINISHED

    def _at_full_speed(self, shares: Twist) -> Twist:
        limits = self._robot.limits
        speed = min(
            limits.max_speed, math.sqrt(min(limits.max_accel, ASSUMED_GRIP) * MOVE_LENGTH / 2)
        )
        move = Twist(shares.vx * speed, shares.vy * speed, shares.wz * limits.max_yaw_rate)
        return within_limits(move, self._robot)

    def _end(self, outcome: Outcome) -> None:
        self.outcome = self.outcome or outcome
        self.finished = True

    def _fit(self) -> Outcome:
        if self._moves_done < LEAST_DRIVEN * len(self._moves):
            why = (
                f"it strayed, or was held up, after {self._moves_done} of {len(self._moves)} moves"
            )
            return Outcome(Result.CALIBRATION_FAILED, why)
        robot = replace(self._robot, motor=self._described.motor, limits=self._described.limits)
        try:
            log = self._recorder.log("the calibration drive")
            findings = calibrate(
                [log], robot, self._stops, stated=stated_keys(Path(self._options.robot))
            )
            write_calibrated(Path(self._options.robot), Path(self._options.out), findings.values)
        except InputError as error:
            return Outcome(Result.CALIBRATION_FAILED, str(error))
        if self._moves_done < len(self._moves):
            findings.cautions.append(
                f"It drove only {self._moves_done} of {len(self._moves)} moves;"
                " with 1.5 m clear all round, the figures would be better."
            )
        self.report = report(findings, robot)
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
            self._clocks_compared = (now, self._recorder.time)
            self._home = state.pose
        dt = now - self._stepped
        self._stepped = now
        if now - self._started < BIAS_REST:
            self._leg_began = now
            return STOP
        if self._is_on_another_clock(now):
            self._end(Outcome(Result.CALIBRATION_FAILED, ANOTHER_CLOCK))
            return None

        home = self._front_end.map_to_odom.compose(state.pose).to_local(self._home.point)
        if abs(home) > MAX_FROM_START:
            self._index = len(self._moves)
        if self._index < len(self._moves):
            wanted = self._drive(now, dt, state.twist, home)
            ramp = 0.0 if self._leg is Leg.STOP else abs(wanted.vx - self._sent.vx) / GENTLE_ACCEL
            self._sent = ramped(self._sent, wanted, dt, ramp)
            return self._sent
        self._driven = _is_still(state.twist)
        return None if self._driven else STOP

    def _is_on_another_clock(self, now: float) -> bool:
        """Whether the stamps keep slipping against our clock. A backlog slips once and returns."""
        since, stamp = self._clocks_compared
        slip = (self._recorder.time - stamp) - (now - since)
        if abs(slip) > CLOCK_TOLERANCE * (now - since) + TIMEOUT:
            self._clocks_compared = (now, self._recorder.time)
            self._clock_slips += 1 if slip > 0 else -1
        return abs(self._clock_slips) > MOST_CLOCK_SLIPS

    def _drive(self, now: float, dt: float, actual: Twist, home: complex) -> Twist:
        shares = self._moves[self._index]
        if self._move is None:
            move = self._at_full_speed(shares)
            self._move = move if shares == BRAKE_TEST else _towards(home, move)
        move = self._move
        pace = _share_of(move, actual)
        self._progress += pace * dt
        braking = abs(pace) * max(stopping_time(move, self._robot), move.speed / GENTLE_ACCEL) / 2
        stops_at = self._progress + pace * (braking + self._robot.response_delay + FEEDBACK_LATENCY)

        elapsed = now - self._leg_began
        leg_time = LEG_TIME if move.speed else max(LEG_TIME, LEAST_SPIN / abs(move.wz))
        if self._leg is Leg.OUT and (stops_at * move.speed > MOVE_LENGTH or elapsed > leg_time):
            is_held = self.held_by.hold is not Hold.NOTHING
            self._moves_done += not is_held or self._progress > LEAST_MOVE_PACE * elapsed
            self._stop_ordered = self._recorder.time
            self._begin_leg(now, Leg.STOP if shares == BRAKE_TEST else Leg.BACK)
        elif self._leg is Leg.STOP:
            self._moved_at = self._moved_at if _is_still(actual) else now
            if now - self._moved_at > BRAKE_TEST_REST or elapsed > 2 * LEG_TIME:
                self._stops.append(Stop(move.vx, self._stop_ordered, self._recorder.time))
                self._begin_leg(now, Leg.BACK)
        elif self._leg is Leg.BACK and (stops_at <= 0 or elapsed > 2 * leg_time):
            self._index += 1
            self._move = None
            self._progress = 0.0
            self._begin_leg(now, Leg.OUT)
            return STOP
        return {Leg.OUT: move, Leg.STOP: STOP, Leg.BACK: move.scaled(-1)}[self._leg]

    def _begin_leg(self, now: float, leg: Leg) -> None:
        self._leg = leg
        self._leg_began = self._moved_at = now


def _is_still(twist: Twist) -> bool:
    return twist.speed <= STILL_SPEED and abs(twist.wz) <= STILL_TURN


def _towards(home: complex, move: Twist) -> Twist:
    """The move or its reverse, whichever heads towards `home`, since sliding shifts the robot."""
    forth = ORIGIN.advanced(move, 1.0).point
    back = ORIGIN.advanced(move, -1.0).point
    return move.scaled(-1) if abs(home - back) < abs(home - forth) else move


def _share_of(move: Twist, actual: Twist) -> float:
    """How fast the robot is going along the move; 1 is its full speed."""
    if move.speed:
        return (actual.vx * move.vx + actual.vy * move.vy) / move.speed**2
    return actual.wz / move.wz
