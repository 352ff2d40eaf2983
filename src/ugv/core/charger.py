"""What the robot knows of its charger, and the navigator's word to the guard on a job's stage."""

from typing import NamedTuple

from ugv.core.geometry import Points, Pose


class Charger(NamedTuple):
    """A place at which the robot has charged."""

    pose: Pose  # of the robot there, in the map
    scan: Points  # what the lidar saw from there, in the robot's frame


class Stage(NamedTuple):
    """What the navigator is doing for a job. It repeats this, so that the guard can time out."""

    job: int  # the job's ticket
    is_working: bool = False  # it is covering floor, and not on its way to or from the charger
    # While it docks, the place in the map where it may touch the charger, facing into that.
    contact: Pose | None = None
