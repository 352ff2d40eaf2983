"""The local planner: it fits a plan to the footprint, and keeps the next few metres drivable.

An elastic band does the fitting, and Hybrid A* finds a manoeuvre where the band does not fit. An
obstruction is the index of the first point of the band that the robot cannot drive.
"""

import cmath
import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Points, Pose
from ugv.core.mission_state import Leg
from ugv.planning.collision import CollisionChecker
from ugv.planning.elastic_band import BAND_SPACING, ElasticBand
from ugv.planning.hybrid_astar import ARCS, Target, manoeuvre, parking
from ugv.planning.plan import Plan, stations

FIRST_ROUNDS = 8  # of fitting a new band
LATER_ROUNDS = 2  # of refitting it at each update
IN_MOTION = 0.08  # m/s, above which the robot counts as moving
LEAD = 0.1  # m for which a new band keeps the robot's heading
LEAD_TIME = 0.25  # s of travel that are added to that lead-in
SHARPEST_START = 0.9  # rad from the robot's heading to the plan, beyond which there is no lead-in
OFF_BAND = 0.25  # m, beyond which the robot has left the band, as after teleop or a pose jump
POINTS_BEHIND = 6  # points behind the robot that a leg keeps
CHANGED = 0.004  # m that the band must move for the controller to be told
MERGE = 0.5  # m over which a plan is blended from where the robot really is

UNDER_WAY_SHARE = 0.5  # share of the least gap for a path under way, so that noise does not end it
SHARP_TURN = 0.4  # rad from one point to the next, for which the poses between are checked too
UNSETTLED = 14  # points short of the horizon, that have not yet been fitted for long

LEAST_APPROACH = 4  # points that are worth driving before a manoeuvre
MANOEUVRE_REACH = 30  # points beyond an obstruction, to which a manoeuvre leads at most
MANOEUVRE_SPEED = 0.2  # m/s of the footprint
REJOINING = 8  # points of the plan, any of which a manoeuvre may lead to
REJOIN_OFFSETS = np.array([0, 0.08, -0.08, 0.16, -0.16])  # m beside them, tried for room
REJOINED = 0.1  # m from such a place, within which the manoeuvre ends


class LocalPlanner:
    """Holds the elastic band of the current plan, and turns it into legs for the controller."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.band: ElasticBand | None = None
        self._sent: Points | None = None
        self._blocked_at: int | None = None  # the obstruction that the last check found

    def start(self, plan: Plan, checker: CollisionChecker, speed: float) -> int | None:
        """Fit a band to a new plan, and return its obstruction, if it has one."""
        start = checker.start
        # The last leg of a manoeuvre has left the robot a little off the start of this one.
        fading = np.maximum(1 - stations(plan.points) / MERGE, 0)
        points = plan.points + (start.point - plan.points[0]) * fading
        plan = plan._replace(points=points)
        self._sent = self._blocked_at = None
        best: tuple[float, ElasticBand] | None = None
        bands = [ElasticBand(plan, self._robot)]
        is_tight = checker.clearances(points[:1])[0] < checker.turning_room
        lead = LEAD + LEAD_TIME * speed
        if (speed > IN_MOTION or is_tight) and (led := _with_lead_in(plan, start, lead)):
            bands.insert(0, ElasticBand(led, self._robot, start.yaw))
        for band in bands:
            if not plan.is_manoeuvre:
                band.fit(checker, FIRST_ROUNDS)
            obstruction = _obstruction(band, checker, is_new=True)
            reach = math.inf if obstruction is None else obstruction
            best = best if best and best[0] >= reach else (reach, band)
            if obstruction is None:
                break
        assert best
        self.band = best[1]
        return None if best[0] == math.inf else int(best[0])

    def update(self, checker: CollisionChecker, speed: float) -> int | None:
        """Refit the current band to the newest obstacles, and return its obstruction, if any."""
        assert self.band
        if self.band.advance(checker.start.point, speed) > OFF_BAND:
            return self.band.index
        self.band.fit(checker, LATER_ROUNDS)
        before, self._blocked_at = (
            self._blocked_at,
            _obstruction(self.band, checker, is_new=False),
        )
        if before is None and self._blocked_at is not None:
            return None if _is_grazed(self.band, self._blocked_at, checker) else self._blocked_at
        return self._blocked_at

    def leg(self, *, if_changed: bool = False) -> Leg | None:
        """The rest of the band, as a leg. With `if_changed`, None unless the band has moved."""
        band = self.band
        assert band
        points, plan = band.points, band.plan
        if if_changed and self._sent is not None and len(self._sent) == len(points):
            moved = np.abs(points - self._sent)[: band.horizon]
            if moved.max() < CHANGED:
                return None
        self._sent = points
        # The controller reads the curvature under the robot from the points on both sides of it.
        behind = band.headings(points)[: band.index + 1][::-1][: POINTS_BEHIND if if_changed else 1]
        is_turned = np.abs(np.angle(behind / behind[0])) > SHARPEST_START
        kept = int(is_turned.argmax()) if is_turned.any() else len(behind)
        rest = points[band.index + 1 - kept :] if band.is_driven else points[-1:]
        speed = MANOEUVRE_SPEED if plan.is_manoeuvre else 0.0
        return Leg(rest, plan.reverse, plan.heading, speed, plan.is_last)

    def approach(self, obstruction: int, checker: CollisionChecker) -> bool:
        """Cut the band at the last room to turn before the obstruction; False if too near."""
        assert self.band
        (roomy,) = (
            checker.clearances(self.band.points[:obstruction]) >= checker.turning_room
        ).nonzero()
        end = int(roomy[-1]) if len(roomy) else 0
        if end < self.band.index + LEAST_APPROACH:
            return False
        self.band.cut(end + 1)
        return True

    def way_past(self, obstruction: int, checker: CollisionChecker) -> list[Plan] | None:
        """A manoeuvre to the next place on the band that has room to turn, or to its end."""
        assert self.band
        plan, line = self.band.plan, self.band.line
        end = obstruction + MANOEUVRE_REACH
        clearances = checker.clearances(line[obstruction:end])
        is_tight = clearances < checker.turning_room
        # The footprint's nose meets a gap before its turning centre is in it.
        entered = int(is_tight.argmax()) if is_tight[:REJOINING].any() else 1
        gap = clearances[entered:][np.logical_and.accumulate(is_tight[entered:])]
        past = slice(obstruction + entered + (int(gap.argmin()) if len(gap) else 0), end)
        places = line[past, None] + self.band.normals[past, None] * REJOIN_OFFSETS
        has_room = checker.clearances(places) >= checker.turning_room
        rows = np.flatnonzero(has_room.any(axis=1))[:REJOINING]
        beyond = places[rows, has_room[rows].argmax(axis=1)]
        if plan.arrival and end >= len(line) and len(beyond) < REJOINING:
            place, heading, tolerance = plan.arrival
            target = Target(np.array([place]), tolerance, False, heading, -self._robot.pivot)
            legs = manoeuvre(checker, target)
            legs = legs or (parking(checker, target) if plan.is_last else None)
            return legs and [
                *legs[:-1],
                legs[-1]._replace(is_last=plan.is_last, arrival=plan.arrival),
            ]
        if len(beyond):
            # A robot that cannot even set off needs only to get to where it can turn.
            tolerance = REJOINED if obstruction else checker.turning_room
            return manoeuvre(checker, Target(beyond, tolerance, needs_room=True))
        return manoeuvre(checker, Target(line[:end][-1:], REJOINED))


def _is_grazed(band: ElasticBand, first: int, checker: CollisionChecker) -> bool:
    """Whether the footprint still clears the obstruction, which may then be one scan's noise."""
    span = slice(first, first + UNSETTLED)
    return bool(checker.gaps(band.points[span], band.headings(band.points)[span]).min() > 0)


def _with_lead_in(plan: Plan, start: Pose, lead: float) -> Plan | None:
    """The plan with a lead-in along the robot's heading, unless it sets off another way."""
    along = stations(plan.points)
    if along[-1] < 3 * lead or plan.is_manoeuvre:
        return None
    joint = complex(np.interp(2.5 * lead, along, plan.points))
    if abs(cmath.phase(start.to_local(joint))) > SHARPEST_START:
        return None
    dropped = int(np.searchsorted(along, 2.5 * lead))
    points = np.r_[start.point, start.to_world(complex(lead)), joint, plan.points[dropped:]]
    work_from = plan.work_from if plan.work_from is None else max(plan.work_from - dropped, 0) + 3
    pull = plan.pull if plan.pull is None else np.r_[0.0, 0.0, 0.0, plan.pull[dropped:]]
    return plan._replace(points=points, work_from=work_from, pull=pull)


def _obstruction(band: ElasticBand, checker: CollisionChecker, *, is_new: bool) -> int | None:
    """The first point ahead that has too small a gap, counting the turns at each end."""
    first, end, start = band.index, band.horizon, checker.start
    points = band.points
    end -= UNSETTLED * (end < len(points))
    least = checker.least_gaps(np.arange(end - first, dtype=np.float64) * BAND_SPACING)
    if band.plan.is_manoeuvre or not is_new:
        least[:] = UNDER_WAY_SHARE * checker.least_gap
    yaw = start.yaw
    if band.is_driven:
        headings = band.headings(points)[first:end]
        turn = cmath.phase(headings[0] / cmath.rect(1.0, yaw))
        is_steered = band.plan.is_manoeuvre and abs(turn) < max(ARCS)  # and not turned on the spot
        if is_new and not (is_steered or checker.can_turn(start.point, yaw, yaw + turn, least[0])):
            return first
        blocked = checker.gaps(points[first:end], headings) < least
        blocked[: 1 if is_new else band.fixed - first] = False  # the guard checks these points
        yaws = np.unwrap(np.angle(headings))
        for row in np.flatnonzero(np.abs(np.diff(yaws)) > SHARP_TURN) + 1:
            place = complex(points[first + row - 1 : first + row + 1].mean())
            blocked[row] |= not checker.can_turn(place, yaws[row - 1], yaws[row], least[row] / 2)
        if blocked.any():
            return first + int(blocked.argmax())
        yaw = cmath.phase(headings[-1])
    heading = band.plan.heading
    if (
        heading is None
        or end < len(points)
        or checker.can_turn(points[-1], yaw, heading, least[-1])
    ):
        return None
    return end - 1
