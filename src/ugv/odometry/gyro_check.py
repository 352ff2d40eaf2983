"""Holds the gyro's turn against the wheels' and the scans', and sets it aside if it is the odd one.

The wheels alone never outvote it, since they slip. But they can show that it is stuck or absurd.
"""

from ugv.config.robot import Robot
from ugv.core.samples import SensorFault
from ugv.sensing.gyro import Gyro

STUCK = SensorFault("the gyro is stuck on one value", set_gyro_aside=True)
ABSURD = SensorFault("the gyro reads too fast; if in deg/s, set gyro.scale 0.017453", True)
OUTVOTED = SensorFault("the gyro disagrees with both the wheels and the scans", True)
UNDECIDED = SensorFault(
    "the gyro denies the wheels' turns: it is dead or upside down, or the robot is held",
    must_stop=True,
)

WINDOW = 0.5  # s over which the gyro is compared with the wheels
TURN_NOISE = 0.03  # rad by which any two sensors may differ
AGREEMENT = 0.25  # of the turn, besides

FROZEN = 0.3  # s of one reading; a working gyro's noise changes it with every sample
REPEATS = 0.09  # s of one reading, which a gyro with fine steps never gives
FROZEN_APART = 0.05  # rad from the wheels' turn, from which a frozen gyro is stuck
COARSE_APART = 0.3  # rad, for a gyro that is known to repeat itself
SCRUB = 0.5  # of the wheels' rate of turn, that may be lost
NO_TURN = 0.02  # rad/s
LIVELY = 20  # changes of reading, after which a gyro is known to have noise
RATE_CHANGE = 0.1  # rad/s of the wheels' turn, which even a gyro with no noise must answer

ABSURD_RATE = 4.0  # times the yaw rate limit
ABSURD_TURN = 1.0  # rad read at such rates while the wheels roll
STRIKES = 3  # scan matches in a row that side with the wheels
TELLING_TURN = 0.1  # rad between two scans; agreeing on less proves nothing
DENIED_SHARE = 0.1  # of the wheels' turn, below which the gyro shows none
MOST_SLIP_TURN = 0.7  # of travel over track: the most that one side's slip makes the wheels claim
DENIED_TURN = 6.0  # rad of the wheels' turn that the gyro may deny with no scan to judge

PROOF = 1.0  # rad through which it must agree closely to be trusted again
CLOSE_AGREEMENT = 0.1  # of the turn


class GyroCheck:
    def __init__(self, robot: Robot, gyro: Gyro) -> None:
        self._gyro = gyro
        self._track = robot.base.effective_track
        self._robot = robot
        self.fault = SensorFault()
        self._coarse = False  # it has repeated itself for a while, and then gone on
        self._was_frozen = False
        self._unchanged = 0.0  # s
        self._changes = 0  # of its reading
        self._wheel_rate: float | None = None  # rad/s, as the reading froze
        self._apart = 0.0  # rad that the wheels claim beyond the gyro, since the two last agreed
        self._absurd = 0.0  # rad
        self._denied = 0.0  # rad
        self._proven = 0.0  # rad
        self._strikes = 0
        self._start_window()

    def on_wheels(self, dt: float, by_wheels: float, by_gyro: float, travel: float) -> None:
        """The turn of one step, by each, and the wheels' travel."""
        self._time += dt
        self._by_wheels += by_wheels
        self._by_gyro += by_gyro
        self._travel += abs(travel)
        absurd_rate = ABSURD_RATE * max(self._robot.limits.max_yaw_rate, 1.0)
        if (by_wheels or travel) and abs(self._gyro.rate) > absurd_rate:
            self._absurd += abs(by_gyro)

        frozen = self._is_frozen(by_wheels / dt)
        came_back = self._unchanged > REPEATS and not self._gyro.unchanged
        self._coarse |= came_back and not self.fault.set_gyro_aside
        self._unchanged = self._gyro.unchanged
        self._was_frozen = frozen
        if frozen and self._is_stuck(by_wheels / dt):
            self._set_aside(STUCK)
        elif self._absurd > ABSURD_TURN:
            self._set_aside(ABSURD)
        if not self.fault.set_gyro_aside:
            self._apart += by_wheels - by_gyro
        if self._time >= WINDOW:
            self._end_window(frozen)

    def on_scans(self, by_wheels: float, by_gyro: float, by_scans: float | None) -> None:
        """The turn between two scans, by each. None if the gyro's did not make the scans fit."""
        if by_scans is not None and _agree(by_gyro, by_scans, AGREEMENT):
            if max(abs(by_gyro), abs(by_wheels)) > TELLING_TURN:
                self._strikes = 0
            self._denied = 0.0
            if not self._was_frozen:
                self._apart = 0.0
        elif abs(by_wheels) > TELLING_TURN and by_gyro / by_wheels < DENIED_SHARE:
            self._strikes += 2  # so far out that the scans could not be matched rightly
        elif by_scans is not None and abs(by_wheels - by_scans) < abs(by_gyro - by_scans) / 2:
            self._strikes += 1
        if self._strikes >= STRIKES:
            self._set_aside(OUTVOTED)

    def take_missed_turn(self) -> float:
        """Once it has been set aside: the turn that was lost while it was still believed."""
        if not self.fault.set_gyro_aside:
            return 0.0
        missed = self._apart
        self._apart = 0.0
        return missed

    def _is_frozen(self, wheel_rate: float) -> bool:
        """A simulated gyro may have no noise, and then a steady turn rightly reads the same."""
        self._changes += not self._gyro.unchanged
        if self._gyro.unchanged < FROZEN / 2 or self._wheel_rate is None:
            self._wheel_rate = wheel_rate
        should_change = self._changes > LIVELY or abs(wheel_rate - self._wheel_rate) > RATE_CHANGE
        return should_change and self._gyro.unchanged > FROZEN

    def _is_stuck(self, wheel_rate: float) -> bool:
        if not self._coarse:
            return abs(self._apart) > FROZEN_APART
        rate = self._gyro.rate
        invents_turn = abs(rate) > NO_TURN and not _agree(rate, wheel_rate, SCRUB)
        return abs(self._apart) > COARSE_APART and invents_turn

    def _set_aside(self, fault: SensorFault) -> None:
        if not self.fault.set_gyro_aside:
            self.fault = fault
        self._absurd = 0.0
        self._proven = 0.0
        self._strikes = 0

    def _end_window(self, frozen: bool) -> None:
        wheels = self._by_wheels
        gyro = self._by_gyro
        beyond_slip = abs(wheels) > TURN_NOISE + MOST_SLIP_TURN * self._travel / self._track
        self._start_window()
        if _agree(wheels, gyro, AGREEMENT) and (self._coarse or not frozen):
            self._apart = 0.0
            self._absurd = 0.0
        denies = beyond_slip and gyro / wheels < DENIED_SHARE
        if denies:
            self._denied += abs(wheels)
        elif _agree(wheels, gyro, CLOSE_AGREEMENT) or gyro * wheels > TELLING_TURN**2:
            self._denied = 0.0
        close = _agree(wheels, gyro, CLOSE_AGREEMENT) and not frozen
        self._proven = self._proven + abs(wheels) if close else 0.0
        if self._proven > PROOF or not self.fault.set_gyro_aside:
            self.fault = UNDECIDED if self._denied > DENIED_TURN else SensorFault()

    def _start_window(self) -> None:
        self._time = 0.0  # s
        self._by_wheels = 0.0  # rad
        self._by_gyro = 0.0  # rad
        self._travel = 0.0  # m


def _agree(first: float, second: float, share: float) -> bool:
    return abs(first - second) < TURN_NOISE + share * max(abs(first), abs(second))
