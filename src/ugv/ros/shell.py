"""What every node has: its parameters, a steady tick, diagnostics and a safe end."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from ugv import messages, schema
from ugv.departures import Departures
from ugv.files.robots import PLANT, from_parameters
from ugv.geometry import Twist
from ugv.options import Options
from ugv.robot import Robot
from ugv.ros import convert
from ugv.signals import Level, Outcome, Status, Wheels, WheelSample

T = TypeVar("T")

# A best-effort subscription matches either kind of publisher, and a reliable publisher either
# kind of subscription. Commands are not queued: after a stall, only the newest is worth obeying.
SENSOR = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
BACKLOG = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
COMMAND = QoSProfile(depth=1)
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

EVENTS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # none may be skipped

REPORT_PERIOD = 1.0  # s
START_UP = 5.0  # s during which a missing input is only a neighbour that is still starting


class Shell(Node):
    """Ticks and timeouts go by the steady clock, so they hold when ROS time stalls or jumps."""

    period = 0.1  # s between ticks
    punctual = False  # its ticks must be on time, and not merely as often
    one_off = False  # it does one job and ends
    silent = False  # it publishes nothing, not even its status or its log
    writable: tuple[str, ...] = ()  # parameters that may be set while it runs

    def __init__(self, name: str) -> None:
        super().__init__(
            name,
            automatically_declare_parameters_from_overrides=True,
            enable_rosout=not self.silent,
        )
        given = {key: p.value for key, p in self.get_parameters_by_prefix("").items()}
        given.pop("start_type_description_service", None)
        self.options = schema.build(Options, {k: v for k, v in given.items() if "." not in k})
        self.robot, self.departures = from_parameters(
            {k: v for k, v in given.items() if "." in k and not k.startswith("qos_overrides.")}
        )
        self.robot.require_drivable()
        self._declare(given)

        self.joints = self.robot.base.joints
        self.prefix = (self.get_namespace().strip("/") + "/").lstrip("/")
        self.exit_status: int | None = None  # set to end the process
        self._diagnostics = (
            None
            if self.silent
            else self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        )
        self._started = self._reported_at = time.monotonic()
        self._inputs: list[Any] = []
        self._reported = self._logged = ""

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Without handlers for QoS events: rclpy would poll each of them on every wake."""
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **{"event_callbacks": quiet, **options})

    def create_subscription(
        self, kind: Any, topic: str, callback: Any, qos: Any, **options: Any
    ) -> Any:
        """Likewise, unless it is reliable, when a mismatched publisher is worth a warning."""
        picky = qos is COMMAND or qos is RELIABLE
        options.setdefault(
            "event_callbacks", SubscriptionEventCallbacks(use_default_callbacks=picky)
        )
        return super().create_subscription(kind, topic, callback, qos, **options)

    def tick(self, now: float) -> None:
        """Called every `period`."""

    def status(self, now: float) -> Status:
        return Status("running")

    def stop(self) -> None:
        """Called however the node ends, while it can still publish."""

    def subscribe(self) -> list[Any]:
        """Create the subscriptions that are only needed while busy."""
        return []

    def subscribed_while(self, busy: bool) -> None:
        """Call from `tick`. With no fast inputs, an idle node costs next to nothing."""
        if busy and not self._inputs:
            self._inputs = self.subscribe()
        while self._inputs and not busy:
            self.destroy_subscription(self._inputs.pop())

    def frame(self, header: Header) -> str:
        """A message's frame without this robot's prefix. None given means the map."""
        return str(header.frame_id.lstrip("/").removeprefix(self.prefix) or "map")

    def judge(self, now: float) -> None:
        """A run that is stopped in a fault, or before its one job is done, has failed."""
        if self.exit_status is None:
            self.exit_status = int(self.one_off or self.status(now).level == Level.ERROR)

    def finish(self, outcome: Outcome) -> None:
        """End the process, and with it the launch."""
        self._log(outcome.status)
        self._logged, self.exit_status = outcome.message, int(not outcome.success)

    def header(self, frame: str = "") -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=frame)

    def listen(
        self,
        kind: Any,
        topic: str,
        read: Callable[[Any], T | None],
        handle: Callable[[float, T], object],
        qos: QoSProfile = SENSOR,
    ) -> Any:
        """Hand each usable message on, converted, with its time of arrival."""

        def callback(message: Any) -> None:
            if (value := read(message)) is not None:
                handle(time.monotonic(), value)
            else:
                self.warn(f"ignoring {topic}: it holds NaN or lacks a field that is needed")

        return self.create_subscription(kind, topic, callback, qos)

    def read_wheels(self, message: Any) -> WheelSample | None:
        sample = messages.wheel_sample(message, self.joints)
        if sample is None:
            self.warn(f"wheel_states needs a position or velocity for {', '.join(self.joints)}")
        return sample

    def read_duty(self, message: Any) -> Wheels | None:
        return messages.duty(message, self.joints)

    def commander(self, topic: str) -> Callable[[Twist | None], None]:
        """A function that publishes a velocity command, if it is given one."""
        stamped = self.options.stamped
        publisher = self.create_publisher(convert.command_type(stamped), topic, COMMAND)

        def send(command: Twist | None) -> None:
            if command is not None:
                stamp = self.header(self.prefix + "base_link") if stamped else None
                publisher.publish(convert.to_command(command, stamp))

        return send

    def warn(self, message: str) -> None:
        self.get_logger().warning(message, throttle_duration_sec=5.0)

    def report(self, now: float) -> None:
        """Publish the status when it changes and once a second, and log what a user should know."""
        if self._diagnostics is None:
            return
        status = self.status(now)
        if status.message == self._reported and now < self._reported_at + REPORT_PERIOD:
            return
        steady = status.message == self._reported or status.level == Level.ERROR
        self._reported, self._reported_at = status.message, now
        entry = DiagnosticStatus(
            level=bytes([status.level]),
            name=self.prefix + self.get_name(),
            hardware_id=self.prefix + "ugv",
            message=status.message,
            values=[
                KeyValue(key=name, value=f"{value:.3f}" if isinstance(value, float) else str(value))
                for name, value in status.values
            ],
        )
        self._diagnostics.publish(DiagnosticArray(header=self.header(), status=[entry]))
        starting = status.level == Level.WARN and now < self._started + START_UP
        if steady and not starting and status.message != self._logged:
            self._logged = status.message
            self._log(status)

    def _log(self, status: Status) -> None:
        # rclpy ties a severity to each line that logs, so these cannot be one call.
        if status.level == Level.ERROR:
            self.get_logger().error(status.message)
        elif status.level == Level.WARN:
            self.get_logger().warning(status.message)
        else:
            self.get_logger().info(status.message)

    def _declare(self, given: dict[str, Any]) -> None:
        values = schema.flatten(self.robot) | schema.flatten(self.options)
        sections = ((Robot, ""), (Options, ""), (Departures, PLANT))
        for key in (k for section, prefix in sections for k in schema.keys(section, prefix, given)):
            descriptor = ParameterDescriptor(
                description=f"{key.spec.doc} [{key.spec.unit}]" if key.spec.unit else key.spec.doc,
                additional_constraints=key.spec.bounds or ", ".join(key.spec.choices),
                read_only=key.name not in self.writable,
                dynamic_typing=True,
            )
            if key.name in given and key.name != "use_sim_time":
                self.set_descriptor(key.name, descriptor)
            elif key.name not in given and key.name in values:
                self.declare_parameter(key.name, values[key.name], descriptor)
