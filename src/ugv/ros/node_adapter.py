"""Makes a ROS node of any part, from the ports that it declares."""

import importlib
import time
from functools import partial
from importlib.util import find_spec
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ugv.config.names import MOVED_ODOM_FRAME, has_own_frames, topic_names
from ugv.config.options import frame_prefix
from ugv.core import messages, topics
from ugv.core.errors import InputError
from ugv.core.goal_handle import GoalHandle
from ugv.core.ports import Action, Answer, Delivery, Input, Naming, Output, Service, Timer, Topic
from ugv.core.sim_time import SimTime
from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog
from ugv.ros import graph_checks
from ugv.ros.encode import Context, encode
from ugv.ros.inbox import Inbox
from ugv.ros.parameters import Parameters
from ugv.ros.reporter import Reporter
from ugv.ros.starvation import Starvation
from ugv.run.parts import Entry

DEPTH = 10  # messages that a publisher keeps for a slow listener
REPORT_PERIOD = 0.1  # s between checks of the part's status
GRAPH_PERIOD = 1.0  # s between checks of the ROS graph
WARNING_PERIOD = 5.0  # s between warnings about one topic
FEEDBACK = (messages.WHEELS, messages.JOINTS, messages.ODOMETRY)
ENDED = Answer(False, "the node is shutting down")


class NodeAdapter(Node):
    """A ROS node that connects one part's ports to topics, services, actions and timers.

    The part goes by the steady clock, or under `use_sim_time` by /clock. The plant is the source of
    /clock, and a serial board is real, so those two keep to the steady clock.
    """

    def __init__(self, entry: Entry) -> None:
        super().__init__(
            entry.name,
            automatically_declare_parameters_from_overrides=True,
            enable_rosout=not entry.optional,  # a viewer publishes nothing, not even its log
        )
        self.inbox = Inbox(self)
        parameters = Parameters(self, entry)
        scenario = parameters.scenario
        self.part = entry.build(scenario)
        prefix = frame_prefix(self.get_namespace())
        odom_frame = MOVED_ODOM_FRAME if has_own_frames(scenario.robot) else "odom"
        self._naming = Naming(scenario.robot.base.joints, prefix, odom_frame)
        self._names = topic_names(scenario.robot, self.get_namespace())
        self._stamped = scenario.options.stamped
        self._teleop: Any = None  # the teleop subscription
        self._teleop_stamped = self._stamped
        self._whole_stack = scenario.whole_stack
        keeps_steady = entry.simulates or scenario.robot.board.is_serial
        follows_clock = scenario.options.use_sim_time and not keeps_steady
        self._sim_time = SimTime(time.monotonic()) if follows_clock else None
        self._now = time.monotonic()  # by the part's clock, as last read
        self._time: float | None = None  # ROS time, once it has been read for this callback
        self._busy_subscriptions: list[Any] = []
        self._warned: dict[str, Watchdog] = {}
        self._trouble = ""  # the problem that the graph checks last found
        self._has_ended = False  # so that nothing more may wake the part

        self.part.say = self.log
        self._reporter = Reporter(self.log, time.monotonic())
        self._diagnostics = None if entry.optional else self.part.publishes(topics.DIAGNOSTICS)
        self._starvation = Starvation(time.monotonic())
        # On the steady clock, so that a paused simulation still reports.
        self._own_timers = [
            Timer(REPORT_PERIOD, self._report, punctual=False),
            Timer(GRAPH_PERIOD, self._check_graph, punctual=False),
        ]
        self.part.publishers = self._publishers_of
        parameters.declare(self.part.settings, self._on_setting)
        self.part.show_setting = parameters.show
        for output in self.part.outputs:
            self._advertise(output)
        for port in self.part.inputs.values():
            if not port.while_busy:
                self._subscribe(port)
        for service in self.part.services:
            self.create_service(
                ros_class(service.ros_type, "srv"), service.name, partial(self._serve, service)
            )
        self._servers = [
            self._action_server(action)
            for action in self.part.actions
            if _is_installed(action.goal.ros_type)
        ]

    def begin(self) -> None:
        now = self._read_clock()
        self.part.start(now, self._ros_time())
        for timer in self.part.timers:
            timer.due = now

    def patience(self) -> float:
        """How long to wait for a message. Waking is costly, so most timers wait for one too."""
        now = self._now if self._sim_time else time.monotonic()
        waits = (max(t.due - now, 0.0 if t.punctual else t.period) for t in self.part.timers)
        return min([REPORT_PERIOD, *waits])

    def run_timers(self) -> None:
        now = self._read_clock()
        for timer in self.part.timers:
            if timer.due <= now:
                if timer.punctual:
                    self._ros_time()  # so that its stamps do not depend on how long it takes
                timer.run(now)
        steady = time.monotonic()
        for timer in self._own_timers:
            if timer.due <= steady:
                timer.run(steady)
        self._follow_busy()

    def end(self) -> int:
        """Stop the part, print its report and final outcome, and return the exit status."""
        self._has_ended = True
        final_outcome = self.part.final_outcome()
        self.part.stop(self._read_clock())
        if self.part.report:
            print("\n".join(self.part.report), flush=True)
        if final_outcome and (self.part.finished or not final_outcome.success):
            self._reporter.log_once(final_outcome.status)
        return 0 if final_outcome is None or final_outcome.success else 1

    def linger(self, seconds: float) -> None:
        """Spin after `end`, so that the last messages and action results are delivered."""
        for server in self._servers:
            server.is_closed = True
        self.inbox.serve_for(seconds)

    def log(self, status: Status) -> None:
        # rclpy ties a severity to each line that logs, so these cannot be one call.
        if status.level is Level.ERROR:
            self.get_logger().error(status.message)
        elif status.level is Level.WARN:
            self.get_logger().warning(status.message)
        else:
            self.get_logger().info(status.message)

    def _read_clock(self) -> float:
        self._time = None
        self._now = time.monotonic()
        if self._sim_time:
            self._now = self._sim_time.now(self._now, self._ros_time())
        return self._now

    def _ros_time(self) -> float:
        """The ROS time, read once per callback so that all that it sends has the same stamp."""
        if self._time is None:
            clock = self.get_clock()  # which is slow to read, and mostly the system's own
            self._time = clock.now().nanoseconds * 1e-9 if clock.ros_time_is_active else time.time()
        return self._time

    def _name_of(self, usual: str) -> str:
        return self._names.get(usual) or usual

    def _publishers_of(self, usual: str) -> tuple[str, list[str]]:
        return self._name_of(usual), graph_checks.publishers(self, self._name_of(usual))

    def _message_class(self, topic: Topic[Any]) -> Any:
        """The ROS class of a topic's messages, or None if its package is not installed."""
        name = topic.message.ros_type
        is_stamped = {messages.COMMAND: self._stamped, messages.TELEOP: self._teleop_stamped}
        if is_stamped.get(topic.message):
            name += "Stamped"
        return ros_class(name, "msg") if _is_installed(name) else None

    def _message_context(self) -> Context:
        return Context(self._naming, self._ros_time(), self._stamped)

    def _action_server(self, action: Action[Any]) -> Any:
        from ugv.ros.actions import Server

        def begin(goal_handle: GoalHandle[Any]) -> None:
            self.inbox.hand_over_all()
            self.part.sent_at = time.time()  # rclpy does not tell when a goal was sent
            self.part.actions[action](self._read_clock(), goal_handle)

        kind = ros_class(action.goal.ros_type, "action")
        return Server(self, action, kind, begin, self._message_context)

    def _advertise(self, output: Output[Any]) -> None:
        topic = output.topic
        kind = self._message_class(topic)
        if kind is None:
            package = topic.message.ros_type.partition("/")[0]
            self.log(Status(f"{topic.name} is off, since {package} is not installed", Level.WARN))
            return
        # No handlers for QoS events: rclpy would poll each of them on every wake.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        publisher = self.create_publisher(
            kind, self._name_of(topic.name), publisher_qos(topic.delivery), event_callbacks=quiet
        )

        def deliver(value: Any) -> None:
            publisher.publish(encode(topic.message, value, self._message_context()))

        output.deliver = deliver
        own_listeners = int(topic.name in self.part.inputs)
        output.is_watched = lambda: publisher.get_subscription_count() > own_listeners

    def _subscribe(self, port: Input) -> Any:
        topic = port.topic
        kind = self._message_class(topic)
        if kind is None and port.optional:
            return None
        if kind is None:
            package = topic.message.ros_type.partition("/")[0]
            raise InputError(f"{topic.name} needs {package}; source a full ROS 2 installation")
        subscription = self.inbox.subscribe(
            kind,
            self._name_of(topic.name),
            partial(self._receive, port),
            subscription_qos(port),
            is_raw=topic.message.is_raw,
        )
        if topic.message is messages.TELEOP:
            self._teleop = subscription
        return subscription

    def _follow_teleop(self) -> None:
        """Resubscribe to teleop as the type being published, since a node cannot take both."""
        for port in self.part.inputs.values():
            if port.topic.message is messages.TELEOP:
                other = graph_checks.TWISTS[not self._teleop_stamped]
                if graph_checks.published_as(self, port.topic.name) == {other}:
                    self._teleop_stamped = not self._teleop_stamped
                    self.inbox.unsubscribe(self._teleop)
                    self._subscribe(port)

    def _follow_busy(self) -> None:
        """Subscribe to the part's `while_busy` inputs only while it is busy."""
        if self.part.busy and not self._busy_subscriptions:
            ports = (port for port in self.part.inputs.values() if port.while_busy)
            self._busy_subscriptions = list(filter(None, map(self._subscribe, ports)))
        elif not self.part.busy:
            while self._busy_subscriptions:  # all of them, even if a goal comes meanwhile
                self.inbox.unsubscribe(self._busy_subscriptions.pop())

    def _receive(self, port: Input, message: Any, info: dict[str, Any]) -> None:
        if self._has_ended:
            return
        now = self._read_clock()
        self.part.sent_at = info["source_timestamp"] * 1e-9
        self.part.sequence = info.get("publication_sequence_number")
        kind = port.topic.message
        if kind.is_raw or message is None:
            value = message
        else:
            assert kind.read, f"{port.topic.name} is only ever published"
            value = kind.read(message, self._naming)
        if value is None:
            needs = kind.needs.format(joints=", ".join(self._naming.joints))
            why = "it is cut short" if message is None else f"it needs {needs}"
            self._warn(f"ignoring {self._name_of(port.topic.name)}: {why}")
            return
        if (
            self._sim_time
            and kind in FEEDBACK
            and not self._sim_time.is_news(port.topic.name, value)
        ):
            return
        for handler in port.handlers:
            handler(now, value)

    def _serve(self, service: Service[Any], request: Any, response: Any) -> Any:
        self.inbox.hand_over_all()
        handler = self.part.services[service]
        asked = getattr(request, "data", None)
        answer = ENDED if self._has_ended else handler(self._read_clock(), asked)
        response.success, response.message = answer
        return response

    def _on_setting(self, name: str, value: Any) -> None:
        self.part.settings[name](self._read_clock(), value)

    def _warn(self, message: str) -> None:
        now = time.monotonic()
        warned = self._warned.setdefault(message, Watchdog(WARNING_PERIOD))
        if not warned.fresh(now):
            warned.feed(now)
            self.log(Status(message, Level.WARN))

    def _report(self, now: float) -> None:
        if self._diagnostics is None or self.part.finished:
            return
        status = self.part.status(self._read_clock())
        if self._trouble and status.level is not Level.ERROR:
            status = Status(self._trouble, Level.WARN, status.values)
        outcome = self.part.final_outcome()
        if self._reporter.is_due(
            now, status, is_outcome=bool(outcome and outcome.message == status.message)
        ):
            self._diagnostics.send({self.get_name(): status})

    def _check_graph(self, now: float) -> None:
        self._follow_teleop()
        before = self._trouble
        self._trouble = graph_checks.trouble(self, self.part, self._name_of, self._stamped)
        # In a whole stack, only the node that serves estop reports problems common to all.
        speaks_for_all = topics.ESTOP in self.part.services or not self._whole_stack
        if speaks_for_all and not (self._trouble or self._reporter.is_starting(now)):
            self._trouble = graph_checks.stack_trouble(self)
        starved = self._starvation.check(now)
        self._trouble = self._trouble or ("" if self._reporter.is_starting(now) else starved)
        if self._trouble and self._trouble != before:
            self._reporter.log_once(Status(self._trouble, Level.WARN))


def _is_installed(ros_type: str) -> bool:
    return find_spec(ros_type.partition("/")[0]) is not None


def ros_class(name: str, folder: str) -> Any:
    package, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), kind)


def publisher_qos(delivery: Delivery) -> QoSProfile:
    """A publisher's QoS: always reliable, which matches either kind of subscription."""
    if delivery is Delivery.LATCHED:
        return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    if delivery is Delivery.HISTORY:
        return QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=1 if delivery is Delivery.COMMAND else DEPTH)


def subscription_qos(port: Input) -> QoSProfile:
    """A subscription's QoS. A stream is best effort, which matches either kind of publisher."""
    delivery = port.topic.delivery
    if delivery is Delivery.STREAM:
        return QoSProfile(depth=port.depth, reliability=ReliabilityPolicy.BEST_EFFORT)
    if delivery in (Delivery.LATCHED, Delivery.HISTORY):
        return QoSProfile(depth=port.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=port.depth)
