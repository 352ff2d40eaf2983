"""Learns how the wheels turn the robot, from the gyro or the scans, for when there is no gyro."""

import math

WINDOW = 1.0  # s of motion in one lesson
LEAST_TURN = 0.15  # rad, below which a window teaches nothing of the gain
LEAST_TRAVEL = 0.1  # m, below which it teaches nothing of the veer
GAIN_WANDER = 1e-4  # variance that the gain takes on in a lesson, so that it follows the ground
VEER_WANDER = GAIN_WANDER / 10  # (rad/m)², likewise
FLOOR_CHANGE = 0.06  # standard deviation of the gain before a lesson from scans
TURN_NOISE = 0.02  # rad; standard deviation of any lesson's turn
SCRUB_NOISE = 0.05  # of the wheels' turn; standard deviation that scrub adds
GAINS = (0.2, 4.0)  # beyond these, the robot is held or a sensor has failed
OUTLIER = 2  # standard deviations beyond which a lesson is given less weight


class TrackLearner:
    """A Kalman filter on `yaw rate = gain · the wheels' yaw rate + veer · speed`."""

    def __init__(self, gain_error: float, veer_error: float) -> None:
        self.gain = 1.0
        self.veer = 0.0  # rad/m
        self.gain_variance = gain_error**2
        self.veer_variance = veer_error**2
        self._covariance = 0.0  # of the gain with the veer
        self._start_window()

    def turn(self, wheel_turn: float, travel: float) -> float:
        return self.gain * wheel_turn + self.veer * travel

    def expect_change(self) -> None:
        """With no gyro the heading rests on the gain, which must follow a change of floor."""
        self.gain_variance = max(self.gain_variance, FLOOR_CHANGE**2)

    def observe(self, dt: float, wheel_turn: float, travel: float, true_turn: float) -> None:
        self._time += dt
        self._wheel_turn += wheel_turn
        self._travel += travel
        self._true_turn += true_turn
        if self._time >= WINDOW:
            turns = abs(self._wheel_turn) > LEAST_TURN
            absurd = turns and not GAINS[0] < self._true_turn / self._wheel_turn < GAINS[1]
            if (turns or abs(self._travel) > LEAST_TRAVEL) and not absurd:
                self._learn(self._wheel_turn, self._travel, self._true_turn)
            self._start_window()

    def _start_window(self) -> None:
        self._time = 0.0  # s
        self._wheel_turn = 0.0  # rad
        self._travel = 0.0  # m
        self._true_turn = 0.0  # rad

    def _learn(self, turn: float, travel: float, measured: float) -> None:
        """One step of the filter, with state x = (gain, veer) and H = (turn, travel).

        S = H P Hᵀ + R,   x += P Hᵀ (measured - H x) / S,   P -= P Hᵀ H P / S
        """
        # Only a figure that this lesson shows may wander, or its variance would grow unchecked.
        if abs(turn) > LEAST_TURN:
            self.gain_variance += GAIN_WANDER
        if abs(travel) > LEAST_TRAVEL:
            self.veer_variance += VEER_WANDER

        # The two parts of P Hᵀ, and then S.
        on_gain = self.gain_variance * turn + self._covariance * travel
        on_veer = self._covariance * turn + self.veer_variance * travel
        spread = on_gain * turn + on_veer * travel + TURN_NOISE**2 + (SCRUB_NOISE * turn) ** 2
        surprise = measured - self.turn(turn, travel)
        # One skid must not undo it all.
        spread *= max(1.0, abs(surprise) / (OUTLIER * math.sqrt(spread)))

        self.gain += on_gain * surprise / spread
        self.veer += on_veer * surprise / spread
        self.gain_variance -= on_gain**2 / spread
        self.veer_variance -= on_veer**2 / spread
        self._covariance -= on_gain * on_veer / spread
