"""Learns how wheel motion turns the robot, so that `estimator.py` can do without a gyro."""

import math

UPDATE_WINDOW = 1.0  # s of motion in one measurement
MIN_WINDOW_TURN = 0.15  # rad; a window with less does not show the gain
MIN_WINDOW_TRAVEL = 0.1  # m; a window with less does not show the veer
GAIN_PROCESS_NOISE = 1e-4  # variance added in each update, so that the gain follows the ground
VEER_PROCESS_NOISE = GAIN_PROCESS_NOISE / 10  # (rad/m)² added in each update
FLOOR_CHANGE = 0.06  # the gain's least standard deviation before an update from scans
WINDOW_TURN_NOISE = 0.02  # rad; standard deviation of a window's turn
SCRUB_NOISE = 0.05  # of the wheels' turn; standard deviation that scrub adds
GAIN_RANGE = (0.2, 4.0)  # beyond these, the robot is held or a sensor has failed
OUTLIER_SIGMAS = 2  # standard deviations beyond which a measurement is given less weight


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
        """Raise the gain's variance: without a gyro, it must follow a change of floor quickly."""
        self.gain_variance = max(self.gain_variance, FLOOR_CHANGE**2)

    def observe(self, dt: float, wheel_turn: float, travel: float, true_turn: float) -> None:
        self._time += dt
        self._wheel_turn += wheel_turn
        self._travel += travel
        self._true_turn += true_turn
        if self._time >= UPDATE_WINDOW:
            turns = abs(self._wheel_turn) > MIN_WINDOW_TURN
            absurd = (
                turns and not GAIN_RANGE[0] < self._true_turn / self._wheel_turn < GAIN_RANGE[1]
            )
            if (turns or abs(self._travel) > MIN_WINDOW_TRAVEL) and not absurd:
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
        # Add process noise only to what this window shows, or its variance would grow unchecked.
        if abs(turn) > MIN_WINDOW_TURN:
            self.gain_variance += GAIN_PROCESS_NOISE
        if abs(travel) > MIN_WINDOW_TRAVEL:
            self.veer_variance += VEER_PROCESS_NOISE

        # The two parts of P Hᵀ, and then S.
        on_gain = self.gain_variance * turn + self._covariance * travel
        on_veer = self._covariance * turn + self.veer_variance * travel
        spread = (
            on_gain * turn + on_veer * travel + WINDOW_TURN_NOISE**2 + (SCRUB_NOISE * turn) ** 2
        )
        innovation = measured - self.turn(turn, travel)
        # Give an outlier less weight, so that one skid cannot undo the estimate.
        spread *= max(1.0, abs(innovation) / (OUTLIER_SIGMAS * math.sqrt(spread)))

        self.gain += on_gain * innovation / spread
        self.veer += on_veer * innovation / spread
        self.gain_variance -= on_gain**2 / spread
        self.veer_variance -= on_veer**2 / spread
        self._covariance -= on_gain * on_veer / spread
