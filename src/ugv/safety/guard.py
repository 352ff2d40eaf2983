"""The guard node, ugv's collision monitor: it slows or stops each command short of obstacles.

Teleop has priority over `cmd_vel`. The node also holds the world model and the state machine, and
publishes the obstacles and the mission state.
"""

import math
from collections.abc import Iterator

from ugv.config.robot import FOOTPRINT_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.charger import Stage
from ugv.core.errors import InputError
from ugv.core.geometry import NO_POINTS, STOP, Points, Twist, finite
from ugv.core.mission_state import HeldBy, Hold, JobResult, MissionState, Mode, Phase, Request
from ugv.core.obstacles import ESTIMATED, PERSONAL_SPACE, Source
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import State
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import FreezeDetector, Lateness, Watchdog
from ugv.drive.limits import crawl_speed, footprint_speed, no_faster_than, within_limits
from ugv.mission.state_machine import StateMachine
from ugv.safety.collision import ROUND_OFF
from ugv.safety.stopping import UNKNOWN_AGE, Delays, Motion, Stopping
from ugv.safety.tool import Tool
from ugv.world.model import WorldModel
from ugv.world.sight import View

TELEOP = Topic(
    "cmd_vel_teleop",
    messages.TELEOP,
    Delivery.COMMAND,
    "Wins over `cmd_vel` while it is fresh. Either type is taken, whatever `stamped` says.",
)
MODE = Topic(
    "mode",
    messages.TEXT,
    Delivery.EVENT,
    "Changes the mode to manual, follow, explore, cover, map or dock",
)
ACTIVE_MODE = Topic("active_mode", messages.MODE, Delivery.LATCHED, "The current mode")

PERIOD = 0.025  # s between checks that the inputs are still there
WARM_UP = 0.8  # s of standing still at first, in which the gyro's bias is learnt
BLIND_SPEED = 0.1  # m/s of the footprint, at which teleop may move a robot whose lidar is blind
DOCKING_LIMIT = 0.12  # m/s of the footprint, while it may touch its charger
OVERRULED = 1.0  # m round the robot in which a second push of teleop overrules vanished walls
LATENESS_FACTOR = (
    2  # times odometry's lateness: a command is taken to be as late again at the motors
)

BY_OBSTACLE = HeldBy(Hold.OBSTACLE, "an obstacle")
BY_BUMPER = HeldBy(Hold.OBSTACLE, "the bumper, which is pressed")
BY_CLIFF = HeldBy(Hold.OBSTACLE, "a cliff sensor, which sees no floor")
BY_LAYER = {
    Source.LIDAR: BY_OBSTACLE,
    Source.RANGER: BY_OBSTACLE,
    Source.PERSON: HeldBy(Hold.PERSON, "someone who is in the way"),
    Source.GLASS: HeldBy(Hold.OBSTACLE, "glass"),
    Source.BUMP: HeldBy(Hold.OBSTACLE, "something that it ran into"),
    Source.DROP: HeldBy(Hold.OBSTACLE, "a drop"),
    Source.MIRROR: HeldBy(Hold.OBSTACLE, "a mirror"),
    Source.SUSPECTED_MIRROR: BY_OBSTACLE,
    Source.BOUNDS: HeldBy(Hold.OBSTACLE, "the fence or the keep-out mask"),
}
SENSED = (Source.LIDAR, Source.RANGER)  # the only layers that teleop cannot overrule


class Guard(Part):
    """Passes on the share of each command from which the robot can still stop in time.

    It answers each command once, and publishes again only when the answer changes. Repeating a
    command would add the guard's timeout to the powertrain's.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require("base.track", *FOOTPRINT_KEYS)
        self.machine = StateMachine(scenario)
        self._stopping = Stopping(self._robot)
        self.world = WorldModel(self, scenario, self.review)
        self._sensors = self.world.sensors
        self._contacts = self.world.contacts
        self._tool = Tool(self, self.world, self._robot.footprint)
        self._stage = Stage(0)
        self._odom = Watchdog()
        self._teleop = Watchdog()
        self._commands = Watchdog()
        self._blocked = Watchdog()  # so that noise at the margin does not flicker
        self._warm_up = Watchdog(WARM_UP if self._robot.sensors.imu else 0.0)
        self._freeze_detector = FreezeDetector()
        self._lateness = Lateness()
        self._pushing = Watchdog()  # fed by teleop commands that are not a stop
        self._command = STOP
        self._velocity = STOP
        self._checked = self.world.layers  # the layers that the last answer allowed for
        self._scale = 1.0  # the share of the command that was let through
        self._cause = BY_OBSTACLE  # of the last stop
        self._stopped_by_vanished = False  # the last command was stopped while the lidar was blind

        self.listen(topics.CMD_VEL, self.on_command)
        self.listen(TELEOP, self.on_teleop)
        self.listen(topics.ODOM, self.on_odom)
        self.listen(MODE, self.on_mode)
        self.listen(topics.REQUESTS, self.on_request)
        self.listen(topics.STAGE, self.on_stage)
        self.listen(topics.HALTED, self.on_halted)
        self.every(PERIOD, self.tick)
        self.safe = self.publishes(topics.SAFE_CMD_VEL)
        self._mission_state = self.publishes(topics.MISSION_STATE)
        self._active_mode = self.publishes(ACTIVE_MODE)
        self._results = self.publishes(topics.JOB_RESULT)
        self._held_by = self.publishes(topics.HELD_BY)

    def start(self, now: float, stamp: float) -> None:
        self._announce(self.machine.start(now))

    def stop(self, now: float) -> None:
        self.safe.send(STOP)
        self._tool.stop()

    def on_stage(self, now: float, stage: Stage) -> None:
        self._stage = stage

    def on_mode(self, now: float, word: str) -> None:
        try:
            mission_state = self.machine.choose(now, word.strip(), self.sent_at)
        except InputError as error:
            self.say(Status(str(error), Level.ERROR))
            return
        self._active_mode.last = None  # so that the mode is published even if it is the same
        self._announce(mission_state)

    def on_request(self, now: float, request: Request) -> None:
        self.machine.areas = self.world.bounds.areas
        self._announce(self.machine.request(request))

    def on_halted(self, now: float, halted: bool) -> None:
        if halted:
            self._command = STOP
            self.safe.send(STOP)
        self._announce(self.machine.halt(halted, self.sent_at))

    def on_odom(self, now: float, state: State) -> None:
        if self._odom.fed_at == -math.inf:
            self._warm_up.feed(now)
        self._lateness.add(now, state.stamp)
        self._velocity = state.twist
        self._odom.feed(now)

    def on_command(self, now: float, twist: Twist) -> None:
        if not self._freeze_detector.is_catching_up(now) and not self._teleop.fresh(now):
            self._pass_on(now, twist)

    def on_teleop(self, now: float, twist: Twist) -> None:
        if self._freeze_detector.is_catching_up(now):
            return
        self._teleop.feed(now)
        if twist != STOP:
            if not self._pushing.fresh(now) and self._stopped_by_vanished:
                self._sensors.forget_vanished(now, OVERRULED)
            self._pushing.feed(now)
        self._pass_on(now, twist)

    def tick(self, now: float) -> None:
        self._freeze_detector.tick(now)
        self._note_docking(now)
        self.review(now)
        held_by = self.held_by(now)
        self._held_by.send_if_changed(held_by)
        is_held = held_by.hold not in (Hold.NOTHING, Hold.OBSTACLE)
        self._tool.update(now, self.machine.mission_state, is_held=is_held)

    def review(self, now: float) -> None:
        """Check the current command again, if it has expired or the obstacles have changed."""
        if not self._commands.fresh(now):
            self._command = STOP
        elif self._checked is self.world.layers and not (self._missing(now) or self._after_contact):
            return
        answer = self._answer(now)
        if answer != self._last_answer:
            self.safe.send(answer)

    def held_by(self, now: float) -> HeldBy:
        if self._teleop.fresh(now):
            return HeldBy(Hold.TELEOP, "teleop")
        if missing := self._missing(now):
            return HeldBy(Hold.INPUT, f"the wait for {', '.join(missing)}")
        return self._after_contact or (self._cause if self._blocked.fresh(now) else HeldBy())

    def status(self, now: float) -> Status:
        values = (
            ("mode", self.machine.mission_state.mode.value),
            ("source", "teleop" if self._teleop.fresh(now) else "cmd_vel"),
        )
        if missing := self._missing(now):
            return waiting_for(*missing)._replace(values=values)
        if self._blocked.fresh(now):
            return Status(f"stopped by {self._cause.words}", Level.WARN, values)
        if blindness := self._sensors.missing(now) or self._invalid_ahead():
            return Status(f"crawling under teleop, without {blindness[0]}", Level.WARN, values)
        if self._sensors.tilt:
            return Status(self._sensors.tilt, Level.WARN, values)
        if self._sensors.timing_in_doubt:
            return Status("going carefully until turns show the lidar's timing", values=values)
        if self._scale < 1 and self._view_ahead() is View.UNSEEN:
            return Status("slowing where no sensor sees", values=values)
        if self._scale < 1:
            return Status("slowing for an obstacle", values=values)
        if self._robot.sees_obstacles or Source.LIDAR in self.world.layers:
            return Status("clear", values=values)
        return Status("no obstacle sensor is fitted", values=values)

    @property
    def _last_answer(self) -> Twist:
        return self.safe.last or STOP

    @property
    def _after_contact(self) -> HeldBy | None:
        """The hold on the robot just after a bump or a cliff; None at other times."""
        if self._contacts.pending is None:
            return None
        return HeldBy(
            Hold.BUMP, BY_LAYER[self._contacts.pending[0]].words, [*self._contacts.retreat]
        )

    def _note_docking(self, now: float) -> None:
        """Let the robot touch its charger, but only while the navigator's own job is docking."""
        mission_state = self.machine.mission_state
        is_current = mission_state.job and mission_state.job.ticket == self._stage.job
        contact = self._stage.contact if is_current and not self._teleop.fresh(now) else None
        if contact != self.world.contact:
            self.world.contact, self._contacts.expects_contact = contact, contact is not None
            self.world.publish(now)

    def _announce(self, mission_state: MissionState) -> None:
        self.world.chooses_way = mission_state.chooses_way
        self._contacts.detects_slip = mission_state.mode is not Mode.CALIBRATE
        self._mission_state.send(mission_state)
        self._active_mode.send_if_changed(mission_state.mode)
        if mission_state.last_end:
            self._results.send_if_changed(JobResult.of(mission_state.last_end))

    def _pass_on(self, now: float, twist: Twist) -> None:
        if self.machine.mission_state.phase is Phase.HALTED:
            return  # the command is not stored either, or it would be obeyed on release
        self._command = within_limits(twist, self._robot) if finite(*twist) else STOP
        self._commands.feed(now)
        answer = self._answer(now)
        # With an input missing, stop is sent only once: the timeout then cuts the braking short.
        if self._last_answer != STOP or not self._missing(now):
            self.safe.send(answer)

    def _missing(self, now: float) -> list[str]:
        """What the guard is waiting for before it lets the robot move."""
        if self.machine.mission_state.phase is Phase.HALTED:
            return ["the estop to be released"]
        if not self._odom.fresh(now):
            return [topics.ODOM.name]
        if self._warm_up.fresh(now):
            return ["the gyro to be zeroed"]
        if self._robot.sensors.cliff and not self._contacts.cliff_sensor.fresh(now):
            return [topics.CLIFF.name]
        # The operator can see, and may drive a blind robot out. A charger may fill a lidar's view.
        if self._teleop.fresh(now) or self.world.is_at_charger:
            return self._sensors.quiet(now)
        return self._sensors.missing(now) or self._invalid_ahead()

    def _view_ahead(self) -> View:
        way = complex(self._command.vx, self._command.vy)
        return self._sensors.sight.towards(way).view if way else View.SEEN

    def _invalid_ahead(self) -> list[str]:
        if self._view_ahead() is not View.INVALID:
            return []
        vanished = self._sensors.sight.vanished.any()
        return ["scan (walls ahead have vanished)" if vanished else "scan (no beam ahead is valid)"]

    def _answer(self, now: float) -> Twist:
        self._checked = self.world.layers
        self._scale = 1.0
        if self._command == STOP or self._missing(now):
            return STOP
        blind = bool(self._sensors.missing(now) or self._invalid_ahead())
        command = (
            no_faster_than(self._command, BLIND_SPEED, self._robot) if blind else self._command
        )
        if self.world.contact:
            command = no_faster_than(command, DOCKING_LIMIT, self._robot)
        self._scale, cause = min(self._shares(now, command), key=lambda pair: pair[0])
        self._stopped_by_vanished = blind and self._scale == 0
        if self._scale == 0:
            self._blocked.feed(now)
            self._cause = cause
        answer = command.scaled(self._scale)
        self._contacts.on_command(now, answer)
        if answer != STOP:
            self._tool.moving.feed(now)
        return answer

    def _shares(self, now: float, command: Twist) -> Iterator[tuple[float, HeldBy]]:
        """The share of the command that each hazard allows, with the hold to report for it."""
        stopping, by_teleop = self._stopping, self._teleop.fresh(now)
        delays = Delays(self._sensors.age(now), LATENESS_FACTOR * self._lateness.peak.value(now))
        motion = stopping.motion(
            command, self._velocity, self.world.localizer.history.latest, delays
        )
        if self._contacts.presses_bumper(command):
            yield 0.0, BY_BUMPER
        if self._contacts.goes_over_cliff(command, by_teleop=by_teleop):
            yield 0.0, BY_CLIFF
        if self._robot.sensors.cliff:
            yield stopping.share_before_cliff(motion, delays), BY_CLIFF
        if (contact := self._after_contact) and not by_teleop:
            yield 0.0, HeldBy(Hold.OBSTACLE, contact.words)
        if not by_teleop and self.world.leaves_bounds(command):
            yield 0.0, BY_LAYER[Source.BOUNDS]
        for source, points in self.world.layers.items():
            if source in SENSED or not by_teleop:
                yield self._share_clear_of(source, points, motion), BY_LAYER[source]
        yield (stopping.share_within_sight(self._worst_case(motion), self._sensors), BY_OBSTACLE)
        if self._sensors.timing_in_doubt:
            seen = self.world.layers.get(Source.LIDAR, NO_POINTS)
            yield stopping.share_while_in_doubt(motion, seen), BY_OBSTACLE

    def _share_clear_of(self, source: Source, points: Points, motion: Motion) -> float:
        if source in SENSED:
            return self._stopping.share_clear_of(self._worst_case(motion), points)
        if source is Source.PERSON:  # the robot may always turn on the spot beside a person
            moves = bool(motion.command.speed)
            return self._stopping.share_clear_of(motion, points, PERSONAL_SPACE) if moves else 1.0
        crawl = crawl_speed(self._robot) / footprint_speed(motion.command, self._robot)
        if source in ESTIMATED and crawl > 1 - ROUND_OFF and self.machine.mission_state.chooses_way:
            return 1.0  # a crawl is allowed, so that a misplaced bump or drop cannot trap it
        share = self._stopping.share_clear_of(motion, points)
        return max(share, min(crawl, 1.0)) if source is Source.SUSPECTED_MIRROR else share

    def _worst_case(self, motion: Motion) -> Motion:
        """Lengthen the reaction time while the lidar's timing is unknown, as scans may be old."""
        in_doubt = self._sensors.timing_in_doubt
        return motion._replace(reaction=motion.reaction + UNKNOWN_AGE) if in_doubt else motion
