"""What the mapper tells the other parts, besides the pose."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Points, Pose

ARM = 2.0  # m from a pose to the walls that turn with it
BY_DISPLACEMENT = 0.1  # m of uncertainty for each metre from where the pose was last fixed
BY_TRAVEL = 0.005  # and for each metre driven since
MOST_UNSEEN = 0.25  # of a job's driving
BATCH = 1000  # points that are moved at a time, to bound the memory


class LocalizationState(Enum):
    KNOWN = auto()
    SEARCHING = auto()  # it is lost, and stands while the map is searched
    MOVING_TO_SEE = auto()  # that was not enough, so it may move carefully for a better view
    GIVEN_UP = auto()  # it stands, and waits for a hint


class PoseUncertainty(NamedTuple):
    """Of the robot's position, beyond that of a scan match. Every claim of a job goes by it."""

    drift: float = 0.0  # m by which odometry may have erred since scans last fixed the pose
    unseen: float = 0.0  # m of driving that the walls in view did not show, as in a bare corridor

    @classmethod
    def of_odometry(
        cls, displacement: float, travel: float, unseen: float = 0.0
    ) -> "PoseUncertainty":
        """Errors of scale and heading cancel on the way back, and the rest add up."""
        return cls(round(BY_DISPLACEMENT * displacement + BY_TRAVEL * travel, 2), round(unseen, 1))

    @property
    def metres(self) -> float:
        return self.drift + self.unseen

    def supports(self, driven: float) -> bool:
        """Whether a job of this length can count as done. The wheels may have spun on a sill."""
        return self.unseen <= MOST_UNSEEN * driven


class Localization(NamedTuple):
    localization_state: LocalizationState = LocalizationState.KNOWN
    words: str = ""
    uncertainty: PoseUncertainty = PoseUncertainty()


class LoopCorrection(NamedTuple):
    """How a closed loop has moved the map: some poses before, and the same ones after."""

    before: list[Pose]
    after: list[Pose]

    @property
    def largest(self) -> float:
        """The metres that anything has moved, at most."""
        steps = (old.relative(new) for old, new in zip(self.before, self.after, strict=True))
        return max(abs(step.point) + ARM * abs(step.yaw) for step in steps)

    def near(self, place: complex) -> Pose:
        """The rigid move of the map round this place."""
        nearest = min(range(len(self.before)), key=lambda i: abs(self.before[i].point - place))
        return self.after[nearest].compose(self.before[nearest].inverse())

    def moved(self, points: list[complex]) -> list[complex]:
        """Each goes with the nearest pose."""
        before = np.array(self.before)
        after = np.array(self.after)
        places: Points = np.array(points, complex)
        anchors = before[:, 0] + 1j * before[:, 1]
        batches = np.array_split(places, len(places) // BATCH + 1)
        nearest = np.concatenate([np.abs(b[:, None] - anchors).argmin(axis=1) for b in batches])
        old_x, old_y, old_yaw = before[nearest].T
        new_x, new_y, new_yaw = after[nearest].T
        turned = (places - (old_x + 1j * old_y)) * np.exp(1j * (new_yaw - old_yaw))
        return list((turned + new_x + 1j * new_y).tolist())
