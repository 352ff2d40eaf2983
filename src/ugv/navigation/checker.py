"""The first run of a new robot: each side is turned gently, open loop, and watched."""

from ugv.drive.encoders import Encoders
from ugv.drive.gyro import Gyro
from ugv.estimation.scan_matching import Surface, match, surface
from ugv.estimation.slip import arc_length
from ugv.geometry import ORIGIN, Pose
from ugv.lidar import read_scan
from ugv.navigation.wiring import Trial, diagnose
from ugv.robot import SIDES, Robot
from ugv.signals import GyroSample, Outcome, Scan, Status, Wheels, WheelSample, waiting_for
from ugv.timing import Watchdog

REST = 1.5  # s before each side, and after the last
FIRST_DUTY, DUTY_RATE, MOST_DUTY = 0.1, 0.2, 0.6  # it rises, a second, until something moves
LONGEST_PUSH = 3.0  # s
ENOUGH_TRAVEL, ENOUGH_TURN = 0.12, 0.25  # m and rad
ROOM = 0.05  # m around the outline


class Checker:
    """Takes the powertrain's place, since a wheel loop would fight a reversed encoder."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._encoders, self._gyro = robot, Encoders(robot), Gyro(robot)
        self._wheels, self._scans = Watchdog(), Watchdog()
        self._trials: list[Trial] = []
        self._surface: Surface | None = None
        self._pushed = self._rested = 0.0
        self._pushing = False
        self._zero: Wheels = (0.0,) * len(robot.base.wheels)
        self._moved: Pose | None = None  # by the lidar, during this trial
        self._begin_trial()
        self.outcome: Outcome | None = None
        self.report: list[str] = []

    def abort(self, why: str) -> None:
        self.outcome = self.outcome or Outcome(False, f"check stopped: {why}")

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self._gyro.on_sample(now, sample)

    def on_scan(self, now: float, scan: Scan) -> None:
        sweep = read_scan(scan, self._robot)
        if sweep.blind:
            return
        self._scans.feed(now)
        if self._robot.base.footprint.gaps(sweep.hits).min(initial=ROOM) < ROOM:
            self.abort("something is too near; clear half a metre all round")
        seen = surface(scan, self._robot)
        if self._surface is None or not (self._pushing or self._pushed):
            self._surface = seen
        elif self._moved is not None:
            found = match(seen, self._surface, self._moved)
            self._moved = None if len(found.unseen) or found.overlap < 0.5 else found.pose

    def on_wheels(self, now: float, sample: WheelSample) -> Wheels | None:
        if (motion := self._encoders.update(now, sample)) is None:
            return None
        if self._pushing and self._missing(now):
            self.abort(f"{self._missing(now)[0]} went quiet")
        self._wheels.feed(now)
        if self.outcome or self._missing(now):
            return self._zero
        # A dead encoder must not pass for rest, or a turn would be learnt as the gyro's bias.
        self._gyro.on_wheels(now, (1.0,) if self._pushing else motion.speeds)
        for i, speed in enumerate(motion.speeds):
            self._rolled[i % 2] += (
                speed * motion.dt * self._robot.base.wheel_radius * 2 / len(self._zero)
            )
        return self._push(motion.dt) if self._pushing else self._rest(now, motion.dt)

    def tick(self, now: float) -> Wheels | None:
        return None if self._wheels.fresh(now) and not self.outcome else self._zero

    def status(self, now: float) -> Status:
        if self.outcome:
            return self.outcome.status
        if missing := self._missing(now):
            return waiting_for(*missing)
        return Status(f"watch: the {SIDES[len(self._trials)]} side should roll forwards")

    def _missing(self, now: float) -> list[str]:
        blind = self._robot.sensors.lidar and not self._scans.fresh(now)
        return ["wheel_states"] * (not self._wheels.fresh(now)) + ["scan"] * blind

    def _begin_trial(self) -> None:
        self._rolled, self._angle = [0.0, 0.0], self._gyro.angle
        self._moved = ORIGIN

    def _push(self, dt: float) -> Wheels:
        self._pushed += dt
        turn = max(
            abs(self._gyro.angle - self._angle), abs(self._moved.yaw) if self._moved else 0.0
        )
        far = max(map(abs, self._rolled)) > ENOUGH_TRAVEL * (
            1 if self._robot.sensors.encoders else 3
        )
        self._pushing = self._pushed < LONGEST_PUSH and turn < ENOUGH_TURN and not far
        duty = min(FIRST_DUTY + DUTY_RATE * self._pushed, MOST_DUTY) * self._pushing
        return tuple([duty * (i % 2 == len(self._trials)) for i in range(len(self._zero))])

    def _rest(self, now: float, dt: float) -> Wheels:
        self._rested += dt
        if self._rested < REST:
            return self._zero
        if self._pushed:
            moved = self._moved if self._scans.fresh(now) else None
            trial = Trial(
                (self._rolled[0], self._rolled[1]) if self._robot.sensors.encoders else None,
                None if self._gyro.yaw_rate(now) is None else self._gyro.angle - self._angle,
                arc_length(moved) if moved else None,
                moved.yaw if moved else None,
            )
            self._trials.append(trial)
            self._pushed, self._rested = 0.0, REST / 2
            if len(self._trials) == len(SIDES):
                self._conclude()
        else:
            self._begin_trial()
            self._pushing, self._rested = True, 0.0
        return self._zero

    def _conclude(self) -> None:
        problems, changes, doubts = diagnose(self._trials, self._robot)
        self.report = [f"Found: {problem}" for problem in problems]
        self.report += [f"Set {key}: {str(value).lower()}" for key, value in changes.items()]
        self.report += [f"Note: {doubt}" for doubt in doubts]
        if changes and self._robot.board.driver == "none":
            self.report.append(
                "Note: board keys act only in ugv's drivers; change your own instead"
            )
        self.outcome = Outcome(not problems, "check failed" if problems else "check passed")
