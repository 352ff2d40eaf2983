"""Learns the charger's place and look while the robot charges, and keeps them with the map."""

from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.areas import OUTLINE_WIDTH
from ugv.core.charger import Charger
from ugv.core.errors import InputError
from ugv.core.geometry import NO_POINTS, Points, Pose, coordinates
from ugv.core.localization import LocalizationState, LoopCorrection
from ugv.core.mission_state import Goal
from ugv.core.ports import Part
from ugv.core.samples import Lines, Scan
from ugv.core.status import Level, Status
from ugv.files.charger import read_charger, write_charger
from ugv.files.text import absolute
from ugv.mission.battery import Battery
from ugv.slam.localizer import Localizer

STILL_SCANS = 9  # whose median is taken
REMEMBERED_SCANS = 15  # the same, for the scan that is kept
SAME_PLACE = 0.1  # m from the known charger, within which the robot is on that one
SHIFTED = 0.02  # m by which the charger must have moved for its file to be written again
CHARGER_COLOUR = "12a5a5"


class ChargerStore:
    """Holds the one charger that the robot knows. Its subscriptions are added to `part`."""

    def __init__(
        self, part: Part, scenario: Scenario, localizer: Localizer, battery: Battery
    ) -> None:
        self._part = part
        self._robot = scenario.robot
        self._localizer = localizer
        self._battery = battery
        self._map_file = absolute(scenario.options.map) if scenario.options.map else None
        self.charger: Charger | None = None
        with suppress(InputError):  # the launch has told the user, and the robot can learn it again
            self.charger = read_charger(self._map_file) if self._map_file else None
        self._scans: deque[Scan] = deque(maxlen=REMEMBERED_SCANS)
        self.wants_to_learn = False  # the robot is charging, and has yet to look round
        self._was_charging = False
        self._has_hinted = False
        if battery.is_fitted:
            part.listen(topics.SCAN, lambda now, scan: self._scans.append(scan), while_busy=True)
            self._hints = part.publishes(topics.INITIAL_POSE)

    @property
    def nose(self) -> Pose:
        """The robot's contacts, which are taken to be in the middle of its front."""
        return Pose(float(self._robot.footprint.corners.real.max()))

    @property
    def drawing(self) -> Lines:
        """The robot's outline where it charges."""
        corners = self._robot.footprint.corners
        ring = self.charger.pose.to_world(np.r_[corners, corners[0]]) if self.charger else NO_POINTS
        return Lines("charging place", ring, True, OUTLINE_WIDTH, CHARGER_COLOUR)

    def is_docked(self, now: float) -> bool:
        """Whether the robot stands on a charger. A full battery may draw no current."""
        here, charger = self._localizer.pose.point, self.charger
        is_there = charger is not None and abs(charger.pose.point - here) < SAME_PLACE
        return is_there or self._battery.is_charging(now)

    def begin_look(self) -> None:
        self._scans.clear()

    def look(self, count: int = STILL_SCANS) -> Points | None:
        """What the lidar has seen since `begin_look`; None until it has seen enough."""
        from ugv.sensing.outline import still_scan  # this imports scipy

        scans = list(self._scans)
        return still_scan(scans, self._robot.lidar) if len(scans) >= count else None

    def locate(self, scan: Points) -> Pose | None:
        """Where the robot would charge, by this scan; None if the scan shows no such charger."""
        from ugv.sensing.outline import AT_CONTACTS, find_outline, outline_at

        assert self.charger
        outline = outline_at(self.nose.point, self.charger.scan, self._robot.lidar.pose.point)
        contacts = self.charger.pose.compose(self.nose)
        points = contacts.relative(self._localizer.pose).to_world(scan)
        if not len(outline):  # it was within the lidar's least range, so only the map places it
            return self.charger.pose if (abs(points) < AT_CONTACTS).any() else None
        shift = find_outline(outline, points)
        return shift and contacts.compose(shift).compose(self.nose.inverse())

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        if charger := self.charger:
            move = loop_correction.near(charger.pose.point)
            self.charger = charger._replace(pose=move.compose(charger.pose))

    def tick(self, now: float) -> None:
        is_charging, was_charging = self._battery.is_charging(now), self._was_charging
        self._was_charging = is_charging
        self.wants_to_learn = is_charging and (self.wants_to_learn or not was_charging)
        is_lost = self._localizer.localization_state is not LocalizationState.KNOWN
        self._has_hinted &= is_charging
        if is_charging and is_lost and self.charger and not self._has_hinted:
            self._has_hinted = bool(self._hints.is_watched())
            self._hints.send(Goal(*self.charger.pose))
        if not self.wants_to_learn:
            return
        if self._localizer.missing(now) or not (was_charging and self._battery.is_resting(now)):
            self.begin_look()
        elif (scan := self.look(REMEMBERED_SCANS)) is not None:
            self.wants_to_learn = False
            self._learn(scan)

    def note_docked(self, found: Pose) -> None:
        """Take note that the robot charges on the known charger, which it has found there."""
        assert self.charger
        self.wants_to_learn = False
        if abs(found.point - self.charger.pose.point) > SHIFTED:
            self._keep(self.charger._replace(pose=found))

    def save_with(self, map_file: Path) -> None:
        self._map_file = map_file
        try:
            if self.charger:
                write_charger(map_file, self.charger)
        except InputError as error:
            self._part.say(Status(f"the charger's place is not kept: {error}", Level.WARN))

    def _learn(self, scan: Points) -> None:
        """Remember this place. A known charger keeps its first scan, so that it cannot creep."""
        from ugv.sensing.outline import outline_at

        here, known = self._localizer.pose, self.charger
        is_near = known and abs(known.pose.point - here.point) < 2 * SAME_PLACE
        # From here the lidar's least range may hide part of the face, which the outline fills in.
        face = outline_at(self.nose.point, scan, self._robot.lidar.pose.point) + self.nose.point
        found = self.locate(face if len(face) else scan) if is_near else None
        if found and abs(found.point - here.point) < 2 * SHIFTED:
            self.note_docked(found)
        else:
            self._part.say(Status(f"it remembers a charger at {coordinates(here.point)}"))
            self._keep(Charger(here, scan))

    def _keep(self, charger: Charger) -> None:
        self.charger = charger
        if self._map_file:
            self.save_with(self._map_file)
