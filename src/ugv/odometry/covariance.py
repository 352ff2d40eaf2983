"""Propagates the covariance of dead reckoning, from the errors that `noise_model.py` gives.

Most of the error is systematic: a wrong radius or bias acts the same way all along, and grows in
proportion to distance or time, not to its root. So each such cause is carried as the error that
one standard deviation of it would have made by now, beside an ordinary random walk.

Places and errors of position are complex numbers x + iy, so that multiplying by i is a quarter
turn to the left.
"""

from typing import NamedTuple

MIN_VARIANCE = 1e-6  # added, since filters downstream cannot fuse a variance of zero
HEADING_CAUSES = 4  # the gyro's bias and scale, and the wheels' turn gain and veer


class Covariance(NamedTuple):
    """The six distinct entries of the covariance of x, y and yaw."""

    xx: float
    xy: float
    yy: float
    x_yaw: float
    y_yaw: float
    yaw: float

    @property
    def matrix(self) -> list[list[float]]:
        xx, xy, yy, x_yaw, y_yaw, yaw = self
        return [[xx, xy, x_yaw], [xy, yy, y_yaw], [x_yaw, y_yaw, yaw]]


class Drift:
    """The accumulated error of dead reckoning, kept as sums so that no path need be stored.

    A small heading error δ, made at the place q, moves a later place p by i δ (p - q). Summed along
    the way, that is i (p Σδ - Σδq), which needs only the sums of the errors and of their moments.
    """

    def __init__(self) -> None:
        # Errors of travel.
        self._forward = 0j  # m
        self._sideways = 0j  # m
        self._walk = 0.0  # m² on each axis
        # Systematic errors of heading, for each cause.
        self._turns = [0.0] * HEADING_CAUSES  # Σ δ
        self._moments = [0j] * HEADING_CAUSES  # Σ δ q
        # Random errors of heading, each of variance σ².
        self._noise = 0.0  # Σ σ²
        self._noise_moment = 0j  # Σ σ² q
        self._noise_square = 0j  # Σ σ² q²
        self._noise_norm = 0.0  # Σ σ² |q|²

    def add_travel(self, forward: complex, sideways: complex, variance: float) -> None:
        """Add one step's systematic travel errors, at one standard deviation, and its variance."""
        self._forward += forward
        self._sideways += sideways
        self._walk += variance

    def add_turn(self, place: complex, errors: tuple[float, ...], variance: float) -> None:
        """Add one step's systematic heading errors, at one standard deviation, and its variance."""
        for cause, error in enumerate(errors):
            if error:
                self._turns[cause] += error
                self._moments[cause] += error * place
        moment = variance * place
        self._noise += variance
        self._noise_moment += moment
        self._noise_square += moment * place
        self._noise_norm += (moment * place.conjugate()).real

    def covariance(self, place: complex) -> Covariance:
        """The covariance of the pose, now that the robot is at `place`.

        For a complex error e, `norm` is E|e|² and `square` is E e². They fix the ellipse:
        xx = (norm + Re square) / 2, yy = (norm - Re square) / 2 and xy = Im square / 2.
        """
        # The random errors of heading: Σ σ² |p - q|² and -Σ σ² (p - q)², multiplied out.
        noise = self._noise
        moment = self._noise_moment
        norm = noise * abs(place) ** 2 - 2 * (moment * place.conjugate()).real + self._noise_norm
        square = -(noise * place**2 - 2 * moment * place + self._noise_square)
        with_yaw = 1j * (noise * place - moment)
        yaw = noise

        # The causes are independent, so their variances add.
        for error, turn in self._systematic_errors(place):
            norm += abs(error) ** 2
            square += error**2
            with_yaw += error * turn
            yaw += turn**2

        xx = (norm + square.real) / 2 + self._walk + MIN_VARIANCE
        yy = (norm - square.real) / 2 + self._walk + MIN_VARIANCE
        xy = square.imag / 2
        return Covariance(xx, xy, yy, with_yaw.real, with_yaw.imag, yaw + MIN_VARIANCE)

    def _systematic_errors(self, place: complex) -> list[tuple[complex, float]]:
        """The errors of position and of heading that one deviation of each cause has made."""
        errors = [(self._forward, 0.0), (self._sideways, 0.0)]
        for turn, moment in zip(self._turns, self._moments, strict=True):
            errors.append((1j * (turn * place - moment), turn))
        return errors
