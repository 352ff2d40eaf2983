"""The localization status and loop corrections that the mapper publishes besides the pose.

The localization itself is in `slam/`: `front_end.py` tracks the pose by matching scans, and
`relocalizer.py` finds it when it is lost.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Points, Pose, coordinates

LEVER_ARM = 2.0  # m from a pose to the walls that rotate with it
DRIFT_PER_DISPLACEMENT = 0.1  # m for each metre from where scans last fixed the pose
DRIFT_PER_TRAVEL = 0.005  # m for each metre driven since that fix
MAX_UNSEEN_SHARE = 0.25  # of a job's distance, that may go unconfirmed by scans
CONFLICT_RADIUS = 4.0  # m within which a map's contradictions are reported as one place
NAMED_CONFLICTS = 3
POINTS_PER_BATCH = 1000  # in `LoopCorrection.moved`, to bound the memory


class LocalizationState(Enum):
    """Whether the robot is localized, or how far relocalization has got."""

    KNOWN = auto()
    SEARCHING = auto()  # the robot is lost, and stands while the map is searched
    MOVING_TO_SEE = auto()  # the search failed, so it may move carefully for a better view
    GIVEN_UP = auto()  # the robot stands, and waits for an initial pose


class PoseUncertainty(NamedTuple):
    """Position uncertainty beyond a scan match's. Jobs allow for it in what they report."""

    drift: float = 0.0  # m by which odometry may have erred since scans last fixed the pose
    unseen: float = 0.0  # m of driving that scans could not confirm, as in a bare corridor

    @classmethod
    def of_odometry(
        cls, displacement: float, travel: float, unseen: float = 0.0
    ) -> "PoseUncertainty":
        """Scale and heading errors cancel on the way back; other errors grow with travel."""
        drift = DRIFT_PER_DISPLACEMENT * displacement + DRIFT_PER_TRAVEL * travel
        return cls(round(drift, 2), round(unseen, 1))

    @property
    def metres(self) -> float:
        return self.drift + self.unseen

    def supports(self, driven: float) -> bool:
        """Whether scans confirmed enough of `driven` metres, as wheels may spin on a sill."""
        return self.unseen <= MAX_UNSEEN_SHARE * driven


class Localization(NamedTuple):
    """The mapper's localization status; `words` explains it to the user."""

    localization_state: LocalizationState = LocalizationState.KNOWN
    words: str = ""
    uncertainty: PoseUncertainty = PoseUncertainty()
    is_carried: bool = False
    conflicts: list[complex] = []  # noqa: RUF012  (where the map contradicts itself)


def conflict_words(places: list[complex]) -> str:
    """Says where a map contradicts itself, given the places with the worst first."""
    named = " and ".join(map(coordinates, places[:NAMED_CONFLICTS]))
    more = f", and at {len(places) - NAMED_CONFLICTS} more" * (len(places) > NAMED_CONFLICTS)
    return f"later scans contradict the map near {named}{more}"


class LoopCorrection(NamedTuple):
    """How a loop closure moved the map: the same poses before and after it."""

    before: list[Pose]
    after: list[Pose]

    @property
    def largest(self) -> float:
        """The farthest that the correction moved any pose or the walls near it, in metres."""
        steps = (old.relative(new) for old, new in zip(self.before, self.after, strict=True))
        return max(abs(step.point) + LEVER_ARM * abs(step.yaw) for step in steps)

    def near(self, place: complex) -> Pose:
        """The rigid transform by which the map near `place` moved."""
        nearest = min(range(len(self.before)), key=lambda i: abs(self.before[i].point - place))
        return self.after[nearest].compose(self.before[nearest].inverse())

    def moved(self, points: list[complex]) -> list[complex]:
        """The corrected points: each moves rigidly with the pose nearest to it."""
        before = np.array(self.before)
        after = np.array(self.after)
        places: Points = np.array(points, complex)
        anchors = before[:, 0] + 1j * before[:, 1]
        batches = np.array_split(places, len(places) // POINTS_PER_BATCH + 1)
        nearest = np.concatenate([np.abs(b[:, None] - anchors).argmin(axis=1) for b in batches])
        old_x, old_y, old_yaw = before[nearest].T
        new_x, new_y, new_yaw = after[nearest].T
        turned = (places - (old_x + 1j * old_y)) * np.exp(1j * (new_yaw - old_yaw))
        return list((turned + new_x + 1j * new_y).tolist())
