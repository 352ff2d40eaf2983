"""The gate that every command passes: teleop first, and nothing that would reach an obstacle."""

from collections.abc import Iterator

from ugv.config.robot import OUTLINE_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.errors import InputError
from ugv.core.geometry import STOP, Pose, Twist, finite
from ugv.core.hazards import Seen
from ugv.core.history import PoseHistory
from ugv.core.orders import HeldBy, Hold, Orders, Phase, Request
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import State
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import Lateness, Thaw, Watchdog
from ugv.drive.limits import feeling_speed, outline_speed, within_limits
from ugv.safety.collision import ROUND_OFF
from ugv.safety.modes import StateMachine
from ugv.safety.obstacles import Obstacles
from ugv.safety.sight import View
from ugv.safety.stopping import Delays, Motion, Stopping
from ugv.safety.zones import BY_BOUNDS, BY_BUMPER, BY_MARK, BY_MOVER, Zones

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
    "Changes the mode to manual, follow, explore, cover or map",
)
ACTIVE_MODE = Topic("active_mode", messages.MODE, Delivery.LATCHED, "The mode")

PERIOD = 0.025  # s between checks that the inputs are still there
WARM_UP = 0.8  # s of standing still at first, in which the gyro's bias is learnt
BLIND_SPEED = 0.1  # m/s of the outline, at which teleop may move a robot whose lidar is blind
OVERRULED = 1.0  # m round the robot in which a second push of teleop overrules vanished walls
CHAIN = 2  # the way on to the motors is taken to be as slow as the way here
BY_OBSTACLE = HeldBy(Hold.OBSTACLE, "an obstacle")


class Guard(Part):
    """It also houses the state machine, and publishes its orders.

    It answers each command once, and speaks again only when its answer changes. Repeating itself
    would add its timeout to the powertrain's.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require("base.track", *OUTLINE_KEYS)
        self.machine = StateMachine(scenario)
        self._stopping = Stopping(self._robot)
        self._history = PoseHistory()
        self.zones = Zones(self, scenario, self.machine.orders, self._on_slip)
        self.obstacles = Obstacles(
            self,
            self._robot,
            self._history,
            on_change=self._on_obstacles,
            on_sweep=self.zones.on_sweep,
            on_reset=self.zones.forget_movers,
        )
        self._odom = Watchdog()
        self._teleop = Watchdog()
        self._commands = Watchdog()
        self._blocked = Watchdog()  # so that noise at the margin does not flicker
        self._warm_up = Watchdog(WARM_UP if self._robot.sensors.imu else 0.0)
        self._thaw = Thaw()
        self._lateness = Lateness()
        self._pushing = Watchdog()  # teleop, with a command that is not a stop
        self._command = STOP
        self._velocity = STOP
        self._checked = self.obstacles.points  # those that the last answer allowed for
        self._scale = 1.0
        self._cause = BY_OBSTACLE  # of its being less
        self._stopped_by_vanished = False  # the last command, while the lidar was blind

        self.listen(topics.CMD_VEL, self.on_command)
        self.listen(TELEOP, self.on_teleop)
        self.listen(topics.ODOM, self.on_odom)
        self.listen(MODE, self.on_mode)
        self.listen(topics.REQUESTS, self.on_request)
        self.listen(topics.HALTED, self.on_halted)
        self.every(PERIOD, self.tick)
        self.safe = self.publishes(topics.SAFE_CMD_VEL)
        self._orders = self.publishes(topics.ORDERS)
        self._active_mode = self.publishes(ACTIVE_MODE)
        self._held_by = self.publishes(topics.HELD_BY)
        self._seen = self.publishes(topics.SEEN)

    def start(self, now: float, stamp: float) -> None:
        self._announce(self.machine.start(now))

    def stop(self, now: float) -> None:
        self.safe.send(STOP)

    def on_mode(self, now: float, word: str) -> None:
        try:
            orders = self.machine.choose(now, word.strip(), self.sent_at)
        except InputError as error:
            self.say(Status(str(error), Level.ERROR))
            return
        self.zones.orders = orders
        self._orders.send(orders)
        self._active_mode.send(orders.mode)  # even if it is the same, as an answer

    def on_request(self, now: float, request: Request) -> None:
        self._announce(self.machine.request(request))

    def on_halted(self, now: float, halted: bool) -> None:
        if halted:
            self._command = STOP
            self.safe.send(STOP)
        self._announce(self.machine.halt(halted, self.sent_at))

    def on_odom(self, now: float, state: State) -> None:
        if not self._history:
            self._warm_up.feed(now)
        self._history.add(now, state)
        self._lateness.add(now, state.stamp)
        self.zones.velocity = self._velocity = state.twist
        self._odom.feed(now)

    def on_command(self, now: float, twist: Twist) -> None:
        if not self._thaw.under_way(now) and not self._teleop.fresh(now):
            self._pass_on(now, twist)

    def on_teleop(self, now: float, twist: Twist) -> None:
        if self._thaw.under_way(now):
            return
        self._teleop.feed(now)
        if twist != STOP:
            if not self._pushing.fresh(now) and self._stopped_by_vanished:
                self.obstacles.forget_vanished(now, OVERRULED)
            self._pushing.feed(now)
        self._pass_on(now, twist)

    def tick(self, now: float) -> None:
        self._thaw.tick(now)
        self.review(now)
        self._held_by.send_if_changed(self.held_by(now))

    def review(self, now: float) -> None:
        """Answer the running command anew, if it has expired or the obstacles have changed."""
        if not self._commands.fresh(now):
            self._command = STOP
        elif self._checked is self.obstacles.points and not (self._missing(now) or self.zones.bump):
            return
        answer = self._answer(now)
        if answer != self._last_answer:
            self.safe.send(answer)

    def held_by(self, now: float) -> HeldBy:
        if self._teleop.fresh(now):
            return HeldBy(Hold.TELEOP, "teleop")
        if missing := self._missing(now):
            return HeldBy(Hold.INPUT, f"the wait for {', '.join(missing)}")
        return self.zones.bump or (self._cause if self._blocked.fresh(now) else HeldBy())

    def status(self, now: float) -> Status:
        values = (
            ("mode", self.machine.orders.mode.value),
            ("source", "teleop" if self._teleop.fresh(now) else "cmd_vel"),
        )
        if missing := self._missing(now):
            return waiting_for(*missing)._replace(values=values)
        if self._blocked.fresh(now):
            return Status(f"stopped by {self._cause.words}", Level.WARN, values)
        if blindness := self.obstacles.missing(now) or self._invalid_ahead():
            return Status(f"crawling under teleop, without {blindness[0]}", Level.WARN, values)
        if self.obstacles.timing_in_doubt:
            return Status("going carefully until turns show the lidar's timing", values=values)
        if self._scale < 1 and self._view_ahead() is View.UNSEEN:
            return Status("slowing where no sensor sees", values=values)
        if self._scale < 1:
            return Status("slowing for an obstacle", values=values)
        if self._robot.sees_obstacles or len(self.obstacles.points):
            return Status("clear", values=values)
        return Status("no obstacle sensor is fitted", values=values)

    @property
    def _last_answer(self) -> Twist:
        return self.safe.last or STOP

    def _on_obstacles(self, now: float) -> None:
        self.review(now)
        if self._seen.is_watched() and not self.obstacles.missing(now):
            self._seen.send(Seen(self.obstacles.points, self.obstacles.age(now)))

    def _on_slip(self, now: float, move: Pose) -> None:
        self.obstacles.move_hidden(now, move)

    def _announce(self, orders: Orders) -> None:
        self.zones.orders = orders
        self._orders.send(orders)
        self._active_mode.send_if_changed(orders.mode)

    def _pass_on(self, now: float, twist: Twist) -> None:
        if self.machine.orders.phase is Phase.HALTED:
            return  # and not kept either, or it would be obeyed on release
        self._command = within_limits(twist, self._robot) if finite(*twist) else STOP
        self._commands.feed(now)
        answer = self._answer(now)
        # Without its inputs it says stop only once, and the silence then cuts the braking short.
        if self._last_answer != STOP or not self._missing(now):
            self.safe.send(answer)

    def _missing(self, now: float) -> list[str]:
        if self.machine.orders.phase is Phase.HALTED:
            return ["the estop to be released"]
        if not self._odom.fresh(now):
            return [topics.ODOM.name]
        if self._warm_up.fresh(now):
            return ["the gyro to be zeroed"]
        if self._teleop.fresh(now):  # whoever steers it can see, and may get it out
            return self.obstacles.quiet(now)
        return self.obstacles.missing(now) or self._invalid_ahead()

    def _view_ahead(self) -> View:
        way = complex(self._command.vx, self._command.vy)
        return self.obstacles.sight.towards(way).view if way else View.SEEN

    def _invalid_ahead(self) -> list[str]:
        if self._view_ahead() is not View.INVALID:
            return []
        vanished = self.obstacles.sight.vanished.any()
        return ["scan (walls ahead have vanished)" if vanished else "scan (no beam ahead is valid)"]

    def _answer(self, now: float) -> Twist:
        self._checked = self.obstacles.points
        self._scale = 1.0
        if self._command == STOP or self._missing(now):
            return STOP
        blind = bool(self.obstacles.missing(now) or self._invalid_ahead())
        command = self._crawling(self._command) if blind else self._command
        delays = Delays(self.obstacles.age(now), CHAIN * self._lateness.peak.value(now))
        motion = self._stopping.motion(command, self._velocity, self._history.latest, delays)
        self._scale, cause = min(self._shares(now, motion), key=lambda pair: pair[0])
        self._stopped_by_vanished = blind and self._scale == 0
        if self._scale == 0:
            self._blocked.feed(now)
            self._cause = cause
        answer = command.scaled(self._scale)
        self.zones.on_answer(now, answer, cause)
        return answer

    def _shares(self, now: float, motion: Motion) -> Iterator[tuple[float, HeldBy]]:
        """How much of the command each thing allows."""
        stopping = self._stopping
        if self.zones.presses_bumper(motion.command):
            yield 0.0, BY_BUMPER
        yield stopping.safe_share(motion, self.obstacles), BY_OBSTACLE
        if self._teleop.fresh(now):
            return
        if self.zones.bump:
            yield 0.0, BY_MARK
        if self.zones.leaves_bounds(motion.command):
            yield 0.0, BY_BOUNDS
        feeling = feeling_speed(self._robot) + ROUND_OFF
        for cause, points in self.zones.zones():
            if cause is BY_MARK and outline_speed(motion.command, self._robot) < feeling:
                continue
            rule = stopping.share_giving_room if cause is BY_MOVER else stopping.share_clear_of
            yield rule(motion, points), cause

    def _crawling(self, command: Twist) -> Twist:
        return command.scaled(min(1.0, BLIND_SPEED / outline_speed(command, self._robot)))
