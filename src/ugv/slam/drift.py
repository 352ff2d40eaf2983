"""The error that odometry adds to the pose wherever scans leave a direction unconstrained."""

import numpy as np

from ugv.core.geometry import Floats
from ugv.core.localization import PoseUncertainty
from ugv.slam.scan_matching import LEAST_MATCH_ERRORS, Match

POSITION_DRIFT = 0.05  # m per metre
TURN_DRIFT = 0.03  # rad per metre, or per radian
CONFIRMED_TRAVEL = 0.25  # m that the scans must confirm, to show that the robot is not stuck


class Drift:
    """Counts the travel since a scan last constrained every direction, which is called a fix."""

    def __init__(self) -> None:
        self._errors = np.zeros(3)  # the standard deviations of x, y and yaw since the fix
        self._in_graph = np.zeros(3)  # the part of their variance that the pose graph holds
        self._displacement = 0j  # since the fix
        self._unproven = 0.0  # m driven since then that the scans could not confirm
        self._unfollowed = 0.0  # the part of that with walls in view, since the last real progress
        self._followed = 0.0  # m of travel that the scans have confirmed without a break

    @property
    def covariance(self) -> Floats:
        """What has been added since the last keyframe.

        A wrong wheel radius errs the same way at every step, so errors add, and not their squares.
        """
        return np.diag(self._errors**2 - self._in_graph)

    @property
    def uncertainty(self) -> PoseUncertainty:
        displacement = min(abs(self._displacement), self._unproven)
        return PoseUncertainty.of_odometry(displacement, self._unproven, self._unfollowed)

    def note_keyframe(self) -> None:
        self._in_graph = self._errors**2

    def add(self, step: complex, turn: float, fit: Match | None) -> None:
        """Take in odometry's step, along the map's axes, and the match of the scan at its end."""
        if fit and not len(fit.unseen):
            self._errors, self._in_graph = np.zeros((2, 3))
            self._displacement = 0j
            self._unproven = self._unfollowed = 0.0
            return
        travel = abs(step)
        self._errors += [*[POSITION_DRIFT * travel] * 2, TURN_DRIFT * (travel + abs(turn))]
        self._displacement += step
        if fit and fit.sees(step.real, step.imag):
            self._followed += travel
            self._unfollowed *= self._followed < CONFIRMED_TRAVEL
        elif travel > LEAST_MATCH_ERRORS[0]:
            self._unproven += travel
            self._unfollowed += travel if fit else 0.0
            self._followed = 0.0
