"""The covariance of dead reckoning.

Most of the error is systematic: a wrong radius or bias acts the same way all along, and grows in
proportion to distance or time, not to its root. So each such cause is carried as the error that
one standard deviation of it would have made by now, beside an ordinary random walk.
"""

from typing import NamedTuple

LEAST = 1e-6  # variance; filters downstream cannot fuse zero
HEADING_CAUSES = 4


class Covariance(NamedTuple):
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
    def __init__(self) -> None:
        self._forward = self._sideways = 0j
        self._walk = 0.0
        # A heading error made at a place swings everything after it about that place, so it is
        # enough to sum the errors and their moments.
        self._turns, self._moments = [0.0] * HEADING_CAUSES, [0j] * HEADING_CAUSES
        self._noise, self._noise_moment = 0.0, 0j
        self._noise_square, self._noise_norm = 0j, 0.0

    def add_travel(self, forward: complex, sideways: complex, variance: float) -> None:
        """One deviation of the two systematic errors in this step, and the random part."""
        self._forward += forward
        self._sideways += sideways
        self._walk += variance

    def add_turn(self, place: complex, errors: tuple[float, ...], variance: float) -> None:
        """One deviation of each systematic heading error in this step, and the random part."""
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
        # For a complex error e, `norm` is E|e|² and `square` is E e². They fix the ellipse.
        noise, moment = self._noise, self._noise_moment
        norm = noise * abs(place) ** 2 - 2 * (moment * place.conjugate()).real + self._noise_norm
        square = -(noise * place**2 - 2 * moment * place + self._noise_square)
        with_yaw, yaw = 1j * (noise * place - moment), noise
        errors = [(self._forward, 0.0), (self._sideways, 0.0)]
        errors += [
            (1j * (t * place - m), t) for t, m in zip(self._turns, self._moments, strict=True)
        ]
        for error, turn in errors:
            norm, square = norm + abs(error) ** 2, square + error**2
            with_yaw, yaw = with_yaw + error * turn, yaw + turn**2
        xx, yy = ((norm + sign * square.real) / 2 + self._walk + LEAST for sign in (1, -1))
        return Covariance(xx, square.imag / 2, yy, with_yaw.real, with_yaw.imag, yaw + LEAST)
