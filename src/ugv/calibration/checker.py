"""The `checker` node: drives each side of a new robot gently, open loop, to check its wiring."""

from statistics import fmean

from ugv.calibration.advice import advice
from ugv.calibration.diagnosis import Trial, diagnose
from ugv.config.base import SIDES
from ugv.config.robot import FOOTPRINT_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Pose
from ugv.core.history import PoseHistory
from ugv.core.outcomes import UNFINISHED, Outcome, Result
from ugv.core.ports import Answer, Part
from ugv.core.samples import Scan, State, Wheels, WheelSample
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import Watchdog
from ugv.drive.motor_output import MotorOutput
from ugv.drive.powertrain import estop_answer
from ugv.odometry.caption import Captioner
from ugv.sensing.encoders import Encoders, WheelMotion
from ugv.sensing.frames import Frames
from ugv.sensing.gyro import Gyro
from ugv.sensing.lidar import ScanReader
from ugv.sensing.wheel_angles import WheelAngles
from ugv.slam.cloud import cloud_of
from ugv.slam.scan_matching import Reference, best_match

ZERO_DUTY_PERIOD = 0.1  # s between zero duties while there is no feedback
TRIAL_REST = 1.5  # s before each side, and after the last
CHECK_CLEARANCE = 0.05  # m that must stay clear around the footprint
LEAST_TRIAL_OVERLAP = 0.5  # of a scan with the one from before the push

# The duty rises until something moves.
FIRST_DUTY = 0.1
DUTY_RATE = 0.2  # per second
MOST_DUTY = 0.6
# A push, the driving of one side, ends after any of these.
LONGEST_PUSH = 3.0  # s
ENOUGH_TURN = 0.25  # rad
ENOUGH_TRAVEL = 0.12  # m by an encoder
ENOUGH_MODELLED_TRAVEL = 0.36  # m by the motor model, which knows nothing of friction

UNDECLARED_LIDAR = "a lidar is publishing; to calibrate it and map with it, set sensors.lidar: true"


class Checker(Part):
    """Runs the trials in place of the powertrain, whose loop would fight a reversed encoder."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require(*WHEEL_KEYS, *FOOTPRINT_KEYS)
        self._encoders = Encoders(self._robot)
        self._gyro = Gyro(self._robot)
        self._wheels = Watchdog()
        self._scans = Watchdog()
        self._trials: list[Trial] = []
        self._history = PoseHistory()  # always at rest, since the encoders are not yet trusted
        self._reader = ScanReader(self._robot, self._history)
        self._before: Reference | None = None  # the scan from before this trial
        self._resting_rates: list[float] = []  # of the gyro
        self._gyro_bias = 0.0
        self._pushing = False
        self._pushed = 0.0  # s, in this trial
        self._rested = 0.0  # s
        self._moved: Pose | None = None  # by scan matching; None if the last match failed
        self._begin_trial()
        self.outcome: Outcome | None = None

        self._motor_output = MotorOutput(self, self._robot, lambda now, words: self._abort(words))
        self.listen(topics.WHEELS, self.on_wheels)
        if self._robot.sensors.imu is not False:
            self.listen(topics.GYRO, self._gyro.on_sample)
        self.listen(topics.SCAN, self.on_scan, depth=1)
        self.serves(topics.ESTOP, self.on_estop)
        self.every(ZERO_DUTY_PERIOD, self.tick)
        self._frames = Frames(self, self._robot)
        WheelAngles(self, self._robot)
        self._captioner = Captioner(self, self._robot)

    @property
    def busy(self) -> bool:
        return self._captioner.is_watched

    def start(self, now: float, stamp: float) -> None:
        self._frames.start(stamp)

    def stop(self, now: float) -> None:
        self._motor_output.stop()

    def on_estop(self, now: float, engaged: bool) -> Answer:
        if engaged:
            self._abort("estop")
            self.stop(now)
        return estop_answer(engaged)

    def on_scan(self, now: float, scan: Scan) -> None:
        sweep = self._reader.read(now, scan)
        if sweep is None or not (len(sweep.hits) or len(sweep.open)):
            return
        self._scans.feed(now)
        if self._robot.footprint.gaps(sweep.hits).min(initial=CHECK_CLEARANCE) < CHECK_CLEARANCE:
            self._abort("something is too near; clear half a metre all round")
        seen = cloud_of(sweep)
        if self._before is None or not (self._pushing or self._pushed):
            self._before = Reference(seen)
        else:
            found = best_match(seen, self._before, self._moved or ORIGIN, [ORIGIN])
            measured = not len(found.unseen) and found.overlap >= LEAST_TRIAL_OVERLAP
            self._moved = found.pose if measured else None

    def on_wheels(self, now: float, sample: WheelSample) -> None:
        motion = self._encoders.update(now, sample)
        if motion is None:
            return
        if self._pushing and (missing := self._missing(now)):
            self._abort(f"{missing[0]} went quiet")
        self._wheels.feed(now)
        self._history.add(now, State(sample.stamp, ORIGIN, STOP))
        waiting = self.outcome or self._missing(now)
        self._motor_output.send(
            sample.stamp, self._motor_output.zero if waiting else self._step(now, motion)
        )

    def tick(self, now: float) -> None:
        if not self._wheels.fresh(now):
            self.stop(now)

    def status(self, now: float) -> Status:
        if self.outcome:
            return self.outcome.status
        if missing := self._missing(now):
            return waiting_for(*missing)
        watch = f"watch: the {SIDES[len(self._trials)]} side should roll forwards"
        return Status(watch, values=(("doing", watch),))

    def final_outcome(self) -> Outcome:
        return self.outcome or UNFINISHED

    def _abort(self, why: str) -> None:
        self._end(Outcome(Result.CHECK_STOPPED, why))

    def _end(self, outcome: Outcome) -> None:
        self.outcome = self.outcome or outcome
        self.finished = True

    def _missing(self, now: float) -> list[str]:
        missing = [] if self._wheels.fresh(now) else [topics.WHEELS.name]
        if self._robot.sensors.lidar and not self._scans.fresh(now):
            missing.append(topics.SCAN.name)
        return missing

    def _begin_trial(self) -> None:
        self._rolled = [0.0, 0.0]  # m, by each side's encoders
        self._first_angle = self._gyro.angle
        self._trial_time = 0.0  # s
        self._moved = ORIGIN if self._before else None

    @property
    def _gyro_turn(self) -> float:
        """The gyro's turn in this trial. Its bias is measured here, as its unit may be wrong."""
        return self._gyro.angle - self._first_angle - self._gyro_bias * self._trial_time

    def _step(self, now: float, motion: WheelMotion) -> Wheels:
        self._trial_time += motion.dt
        wheels_a_side = len(motion.speeds) / 2
        for i, speed in enumerate(motion.speeds):
            self._rolled[i % 2] += speed * motion.dt * self._robot.base.wheel_radius / wheels_a_side
        if self._pushing:
            return self._push(motion.dt)
        self._rest(now, motion.dt)
        return self._motor_output.zero

    def _push(self, dt: float) -> Wheels:
        self._pushed += dt
        self._pushing = self._pushed < LONGEST_PUSH and not self._has_moved_enough()
        if not self._pushing:
            return self._motor_output.zero
        effort = min(FIRST_DUTY + DUTY_RATE * self._pushed, MOST_DUTY)
        if self._robot.board.takes_velocity:  # as a share of the speed limit
            effort *= self._robot.limits.max_speed / self._robot.base.wheel_radius
        side = len(self._trials)
        return tuple(
            [effort if i % 2 == side else 0.0 for i in range(len(self._motor_output.zero))]
        )

    def _has_moved_enough(self) -> bool:
        only_gyro = self._moved is None and not (self._robot.sensors.encoders and any(self._rolled))
        by_gyro = abs(self._gyro_turn) if only_gyro else 0.0
        by_lidar = abs(self._moved.yaw) if self._moved else 0.0
        enough = ENOUGH_TRAVEL if self._robot.sensors.encoders else ENOUGH_MODELLED_TRAVEL
        return max(by_gyro, by_lidar) >= ENOUGH_TURN or max(map(abs, self._rolled)) > enough

    def _rest(self, now: float, dt: float) -> None:
        self._rested += dt
        if not self._pushed:
            self._resting_rates.append(self._gyro.rate)
        if self._rested < TRIAL_REST:
            return
        if not self._pushed:
            self._gyro_bias = fmean(self._resting_rates)
            self._begin_trial()
            self._pushing = True
            self._rested = 0.0
            return
        self._trials.append(self._trial(now))
        self._pushed = 0.0
        self._rested = TRIAL_REST / 2  # the robot has been still for a while already
        if len(self._trials) == len(SIDES):
            self._conclude()

    def _trial(self, now: float) -> Trial:
        moved = self._moved if self._scans.fresh(now) else None
        has_gyro = self._gyro.yaw_rate(now) is not None
        return Trial(
            (self._rolled[0], self._rolled[1]) if self._robot.sensors.encoders else None,
            self._gyro_turn if has_gyro else None,
            moved,
        )

    def _conclude(self) -> None:
        diagnosis = diagnose(self._trials, self._robot)
        for line in advice(diagnosis, self._robot):
            self.say(Status(line))
        if self._before is not None and not self._robot.sensors.lidar:
            self.say(Status(UNDECLARED_LIDAR, Level.WARN))
        if diagnosis.problems:
            self._end(Outcome(Result.CHECK_FAILED))
        else:
            self._end(Outcome(Result.CHECK_UNSURE if diagnosis.answers else Result.CHECK_PASSED))
