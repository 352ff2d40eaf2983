"""Cross-checks the gyro against the wheels and scans, so that `estimator.py` can set it aside.

The wheels alone never outvote the gyro, since they slip. But they can show that it is stuck, or
that it reads impossibly fast.
"""

from ugv.config.robot import Robot
from ugv.core.samples import SensorFault
from ugv.sensing.gyro import Gyro

STUCK = SensorFault("the gyro is stuck on one value", set_gyro_aside=True)
READS_TOO_FAST = SensorFault("the gyro reads too fast; if in deg/s, set gyro.scale 0.017453", True)
OUTVOTED = SensorFault("the gyro disagrees with both the wheels and the scans", True)
UNDECIDED = SensorFault(
    "the gyro denies the wheels' turns: it is dead or upside down, or the robot is held",
    must_stop=True,
)

COMPARISON_WINDOW = 0.5  # s over which the gyro is compared with the wheels
TURN_TOLERANCE = 0.03  # rad by which any two sensors may differ
AGREEMENT = 0.25  # share of the turn, added to that tolerance

FROZEN_TIME = 0.3  # s without a change; a working gyro's noise changes every sample
COARSE_REPEAT_TIME = 0.09  # s without a change, which only a coarse gyro gives
FROZEN_DISAGREEMENT = 0.05  # rad from the wheels' turn, beyond which a frozen gyro is stuck
COARSE_DISAGREEMENT = 0.3  # rad; the same for a gyro that is known to repeat its reading
MAX_SCRUB_LOSS = 0.5  # of the wheels' rate of turn, that may be lost
NEGLIGIBLE_RATE = 0.02  # rad/s
NOISY_CHANGES = 20  # changes of reading, after which a gyro is known to have noise
RATE_CHANGE = 0.1  # rad/s of change in the wheels' yaw rate, which even a noiseless gyro must show

IMPOSSIBLE_RATE = 4.0  # times the yaw rate limit
IMPOSSIBLE_TURN = 1.0  # rad read at such rates while the wheels roll
STRIKES = 3  # scan matches that side with the wheels; a gross miss counts twice
SIGNIFICANT_TURN = 0.1  # rad between two scans; agreeing on less proves nothing
UNSEEN_SHARE = 0.1  # of the wheels' turn, below which the gyro shows none
MOST_SLIP_TURN = 0.7  # of travel over track: the most false turn that one side's slip gives
MAX_UNSEEN_TURN = 6.0  # rad of the wheels' turn that the gyro may miss, with no scan to judge

RECOVERY_TURN = 1.0  # rad over which the gyro must agree closely to be trusted again
CLOSE_AGREEMENT = 0.1  # of the turn


class GyroCheck:
    """Compares the gyro's turn with the wheels' and the scans', and keeps the result in `fault`."""

    def __init__(self, robot: Robot, gyro: Gyro) -> None:
        self._gyro = gyro
        self._track = robot.base.effective_track
        self._robot = robot
        self.fault = SensorFault()
        self._coarse = False  # the gyro has repeated a reading for a while, and then recovered
        self._was_frozen = False
        self._unchanged = 0.0  # s
        self._changes = 0  # of the gyro's reading
        self._wheel_rate: float | None = None  # rad/s, as the reading froze
        self._disagreement = 0.0  # rad; the wheels' turn less the gyro's, since they last agreed
        self._impossible_turn = 0.0  # rad
        self._unseen_turn = 0.0  # rad
        self._agreed_turn = 0.0  # rad
        self._strikes = 0
        self._start_window()

    def on_wheels(self, dt: float, by_wheels: float, by_gyro: float, travel: float) -> None:
        """Take in one step: the turn by the wheels and by the gyro, and the wheels' travel."""
        self._time += dt
        self._by_wheels += by_wheels
        self._by_gyro += by_gyro
        self._travel += abs(travel)
        impossible_rate = IMPOSSIBLE_RATE * max(self._robot.limits.max_yaw_rate, 1.0)
        if (by_wheels or travel) and abs(self._gyro.rate) > impossible_rate:
            self._impossible_turn += abs(by_gyro)

        frozen = self._is_frozen(by_wheels / dt)
        came_back = self._unchanged > COARSE_REPEAT_TIME and not self._gyro.unchanged
        self._coarse |= came_back and not self.fault.set_gyro_aside
        self._unchanged = self._gyro.unchanged
        self._was_frozen = frozen
        if frozen and self._is_stuck(by_wheels / dt):
            self._set_aside(STUCK)
        elif self._impossible_turn > IMPOSSIBLE_TURN:
            self._set_aside(READS_TOO_FAST)
        if not self.fault.set_gyro_aside:
            self._disagreement += by_wheels - by_gyro
        if self._time >= COMPARISON_WINDOW:
            self._end_window(frozen)

    def on_scans(self, by_wheels: float, by_gyro: float, by_scans: float | None) -> None:
        """Take in each sensor's turn between two scans. `by_scans` is None if matching failed."""
        if by_scans is not None and _agree(by_gyro, by_scans, AGREEMENT):
            if max(abs(by_gyro), abs(by_wheels)) > SIGNIFICANT_TURN:
                self._strikes = 0
            self._unseen_turn = 0.0
            if not self._was_frozen:
                self._disagreement = 0.0
        elif abs(by_wheels) > SIGNIFICANT_TURN and by_gyro / by_wheels < UNSEEN_SHARE:
            self._strikes += 2  # so far out that the scans could not be matched rightly
        elif by_scans is not None and abs(by_wheels - by_scans) < abs(by_gyro - by_scans) / 2:
            self._strikes += 1
        if self._strikes >= STRIKES:
            self._set_aside(OUTVOTED)

    def take_missed_turn(self) -> float:
        """Once the gyro is set aside, the turn that it missed while it was still trusted."""
        if not self.fault.set_gyro_aside:
            return 0.0
        missed = self._disagreement
        self._disagreement = 0.0
        return missed

    def _is_frozen(self, wheel_rate: float) -> bool:
        """Whether the reading is stuck when it should change; a noiseless gyro may hold steady."""
        self._changes += not self._gyro.unchanged
        if self._gyro.unchanged < FROZEN_TIME / 2 or self._wheel_rate is None:
            self._wheel_rate = wheel_rate
        should_change = (
            self._changes > NOISY_CHANGES or abs(wheel_rate - self._wheel_rate) > RATE_CHANGE
        )
        return should_change and self._gyro.unchanged > FROZEN_TIME

    def _is_stuck(self, wheel_rate: float) -> bool:
        if not self._coarse:
            return abs(self._disagreement) > FROZEN_DISAGREEMENT
        rate = self._gyro.rate
        invents_turn = abs(rate) > NEGLIGIBLE_RATE and not _agree(rate, wheel_rate, MAX_SCRUB_LOSS)
        return abs(self._disagreement) > COARSE_DISAGREEMENT and invents_turn

    def _set_aside(self, fault: SensorFault) -> None:
        if not self.fault.set_gyro_aside:
            self.fault = fault
        self._impossible_turn = 0.0
        self._agreed_turn = 0.0
        self._strikes = 0

    def _end_window(self, frozen: bool) -> None:
        wheels = self._by_wheels
        gyro = self._by_gyro
        beyond_slip = abs(wheels) > TURN_TOLERANCE + MOST_SLIP_TURN * self._travel / self._track
        self._start_window()
        if _agree(wheels, gyro, AGREEMENT) and (self._coarse or not frozen):
            self._disagreement = 0.0
            self._impossible_turn = 0.0
        gyro_misses = beyond_slip and gyro / wheels < UNSEEN_SHARE
        if gyro_misses:
            self._unseen_turn += abs(wheels)
        elif _agree(wheels, gyro, CLOSE_AGREEMENT) or gyro * wheels > SIGNIFICANT_TURN**2:
            self._unseen_turn = 0.0
        close = _agree(wheels, gyro, CLOSE_AGREEMENT) and not frozen
        self._agreed_turn = self._agreed_turn + abs(wheels) if close else 0.0
        if self._agreed_turn > RECOVERY_TURN or not self.fault.set_gyro_aside:
            self.fault = UNDECIDED if self._unseen_turn > MAX_UNSEEN_TURN else SensorFault()

    def _start_window(self) -> None:
        self._time = 0.0  # s
        self._by_wheels = 0.0  # rad
        self._by_gyro = 0.0  # rad
        self._travel = 0.0  # m


def _agree(first: float, second: float, share: float) -> bool:
    return abs(first - second) < TURN_TOLERANCE + share * max(abs(first), abs(second))
