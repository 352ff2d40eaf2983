"""Drives the one course that pursuit has in hand: a user's path, or a route of the navigator's."""

from functools import partial

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import Twist
from ugv.core.orders import Course, HeldBy, Manner, Route
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Part
from ugv.core.samples import State
from ugv.core.status import Status
from ugv.core.whereabouts import Proof
from ugv.drive.limits import feeling
from ugv.following.caution import Caution
from ugv.following.classic import ClassicLaw
from ugv.following.follower import Follower, MakeLaw
from ugv.following.shuttle import Shuttle
from ugv.following.tracker import Tracker
from ugv.mapping.localiser import Localiser

ROUTE_PATIENCE = 0.7  # s blocked on a route; the navigator would sooner plan again than wait
STROKE_TOLERANCE = 0.3  # m; a stroke of covering or mapping need not end exactly
MATCH_PERIOD = 0.6  # s within which the mapper matches a scan of a robot at rest

SHUTTLES: dict[Manner, MakeLaw] = {
    Manner.NOSE_FIRST: partial(Shuttle, way=1.0),
    Manner.TAIL_FIRST: partial(Shuttle, way=-1.0),
}
UNVERIFIED = Outcome(
    Result.UNVERIFIED, "the wheels say that it is there, but the walls do not show how far it came"
)


class Helm:
    """Listens on behalf of `part`. It knows nothing of jobs."""

    def __init__(self, part: Part, scenario: Scenario, localiser: Localiser) -> None:
        self._part = part
        self._robot = scenario.robot
        self._localiser = localiser
        # A car cannot turn on the spot, which the tracker relies on.
        classic = self._robot.pursuit.law == "classic" or self._robot.base.type == "car"
        self._make_law: MakeLaw = ClassicLaw if classic else Tracker
        self._caution = Caution(part, scenario, localiser)
        self.follower: Follower | None = None
        self.route: Route | None = None  # if the follower's course is one
        self._claims_arrival = True

    def take_path(self, course: Course, join_within: float) -> None:
        self.follower = Follower(self._robot, self._make_law, course, join_within=join_within)
        self.route = None
        self._claims_arrival = True

    def take_route(self, route: Route, *, is_stroke: bool) -> None:
        law = SHUTTLES.get(route.manner, self._make_law)
        self.follower = Follower(self._robot, law, route.course, join_within=0.0)
        self.route = route
        self._claims_arrival = not is_stroke
        if is_stroke:
            self.follower.least_tolerance = STROKE_TOLERANCE

    def let_go(self) -> None:
        self.follower = None
        self.route = None
        self._caution.stop_backing_out()

    def resume(self) -> None:
        if self.follower:
            self.follower.resume()
        self._caution.stop_backing_out()

    def resume_after_bump(self) -> None:
        if self.follower:
            self.follower.resume()
        if self.route:
            self._caution.note_bump()

    def step(
        self, now: float, state: State, held_by: HeldBy
    ) -> tuple[Twist | None, Outcome | None]:
        """The command, and how the course has ended, if it has."""
        follower = self.follower
        if follower is None:
            return None, None
        if self.route and (follower.blocked > ROUTE_PATIENCE or self._caution.is_backing_out):
            in_lane = self.route.manner in SHUTTLES  # whose only way out is the navigator's
            command = None if in_lane else self._caution.back_out(now, state.pose)
            return command, None if command else Outcome(Result.BACKED_AWAY)

        pace = self._caution.pace(state.pose)
        in_frame = self._localiser.in_map(state) if follower.course.frame == "map" else state
        follower.dwell = self._dwell
        command = follower.step(now, in_frame, pace, held_by)
        if command and self.route and self.route.manner is Manner.FEEL:
            command = feeling(command, self._robot)
        return command, self._verified(follower.outcome) if follower.outcome else None

    @property
    def _dwell(self) -> float:
        """The seconds to stand at the goal, for a scan to confirm the arrival."""
        localiser = self._localiser
        by_scans = localiser.source is topics.MAP_TO_ODOM and localiser.proof is not Proof.ODOMETRY
        return MATCH_PERIOD + self._caution.scan_age if by_scans and self._claims_arrival else 0.0

    def _verified(self, outcome: Outcome) -> Outcome:
        if outcome.result is not Result.REACHED or not self._claims_arrival:
            return outcome
        if self._localiser.proof is Proof.ODOMETRY:
            self._part.say(Status("this arrival is by odometry alone; no scan could verify it"))
        return UNVERIFIED if self._localiser.proof is Proof.PARTIAL else outcome
