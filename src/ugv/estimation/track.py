"""Learns from the gyro how the wheels turn the robot, for when the gyro goes quiet."""

import math

WINDOW = 1.0  # s of motion in one lesson
LEAST_TURN, LEAST_TRAVEL = 0.15, 0.1  # rad and m, below which a window teaches nothing
WANDER = 1e-4  # variance that each figure gains in a lesson, so that it follows the ground


class TrackLearner:
    """A Kalman filter on `yaw rate = gain · the wheels' yaw rate + veer · speed`."""

    def __init__(self, gain_error: float, veer_error: float) -> None:
        self.gain, self.veer = 1.0, 0.0
        self.gain_variance, self.veer_variance, self._covariance = gain_error**2, veer_error**2, 0.0
        self._time = self._wheel_turn = self._travel = self._gyro_turn = 0.0

    def turn(self, wheel_turn: float, travel: float) -> float:
        return self.gain * wheel_turn + self.veer * travel

    def observe(self, dt: float, wheel_turn: float, travel: float, gyro_turn: float) -> None:
        self._time += dt
        self._wheel_turn += wheel_turn
        self._travel += travel
        self._gyro_turn += gyro_turn
        if self._time >= WINDOW:
            if abs(self._wheel_turn) > LEAST_TURN or abs(self._travel) > LEAST_TRAVEL:
                self._learn(self._wheel_turn, self._travel, self._gyro_turn)
            self._time = self._wheel_turn = self._travel = self._gyro_turn = 0.0

    def _learn(self, turn: float, travel: float, measured: float) -> None:
        self.gain_variance += WANDER * (abs(turn) > LEAST_TURN)
        self.veer_variance += WANDER / 10 * (abs(travel) > LEAST_TRAVEL)
        on_gain = self.gain_variance * turn + self._covariance * travel
        on_veer = self._covariance * turn + self.veer_variance * travel
        spread = on_gain * turn + on_veer * travel + 0.02**2 + (0.05 * turn) ** 2
        surprise = measured - self.turn(turn, travel)
        spread *= max(1.0, abs(surprise) / (2 * math.sqrt(spread)))  # one skid must not undo it all
        self.gain += on_gain * surprise / spread
        self.veer += on_veer * surprise / spread
        self.gain_variance -= on_gain**2 / spread
        self.veer_variance -= on_veer**2 / spread
        self._covariance -= on_gain * on_veer / spread
