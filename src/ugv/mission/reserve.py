"""The battery's reserve: the charge that the robot needs to get back to its charger."""

import math

import numpy as np

from ugv.core.charger import Charger
from ugv.core.geometry import Pose
from ugv.core.timing import Watchdog
from ugv.mission.battery import Battery
from ugv.mission.docking import STAGING_DISTANCES
from ugv.mission.task import Scene
from ugv.planning.costmap import Costmap

REVIEW_PERIOD = 30.0  # s between searches for the routes to the charger
TRAVEL_PACE = 0.6  # share of top speed, on the way there
DETOUR = 2.0  # times the straight distance, from a place that no known route leads from
DOCKING_TIME = 35.0  # s of driving, for two attempts
SPARE_CHARGE = 0.1  # share of a full charge, for a detour or a wait
EMPTY = 0.02  # share of a full charge, at which a robot with no charger stops


class Reserve:
    """Tells when a job must be broken off, from the route home and the measured drain."""

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._from_charger: Costmap | None = None
        self._reviewed = Watchdog(REVIEW_PERIOD)

    def is_reached(self, scene: Scene, charger: Charger | None) -> bool:
        charge = self._battery.charge
        if charger is None or math.isnan(charge):
            return charge < EMPTY
        staging = charger.pose.compose(Pose(-STAGING_DISTANCES[0])).point
        if not (self._from_charger and self._reviewed.fresh(scene.now)):
            self._reviewed.feed(scene.now)
            self._from_charger = Costmap(scene.layers.permanent, scene.robot, staging)
        costmap = self._from_charger
        near = costmap.box_round(np.array([scene.here]), costmap.turning)
        metres = costmap.costs[near].min(initial=np.inf)
        metres = metres if metres < np.inf else DETOUR * abs(scene.here - staging)
        seconds = metres / (TRAVEL_PACE * scene.robot.limits.max_speed) + DOCKING_TIME
        return bool(charge < SPARE_CHARGE + self._battery.drain * seconds)
