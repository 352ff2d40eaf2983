"""A client of a running robot, for the commands that work it from a terminal or a timer."""

import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import SetBool

from ugv.config.options import frame_prefix
from ugv.core import topics
from ugv.core.errors import RunError
from ugv.core.mission_state import MissionState
from ugv.core.ports import Input, Naming, Service, Topic
from ugv.core.status import Status
from ugv.ros.encode import Context, encode
from ugv.ros.network import robot_network
from ugv.ros.node_adapter import publisher_qos, ros_class, subscription_qos
from ugv.ros.startup import Interruption

T = TypeVar("T")

DISCOVERY_TIME = 10.0  # s for which a robot is looked for
SPIN = 0.05  # s
QUEUE = 100  # messages
NO_ROBOT = "no robot answers; launch it, and check ROS_DOMAIN_ID, --namespace and --network"


class Remote:
    """A hidden node in the robot's namespace. It keeps the latest mission state and statuses."""

    def __init__(self, namespace: str, network: str) -> None:
        os.environ.update(robot_network(network).environment)
        self.interruption = Interruption()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node(
            f"_ugv_{os.getpid()}",
            namespace="/" + namespace.strip("/"),
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._publishers: dict[str, Any] = {}
        self.states: list[MissionState] = []  # every one that has been heard
        self.statuses: dict[str, Status] = {}  # by node
        self._naming = Naming([], frame_prefix(namespace))
        self.listen(topics.MISSION_STATE, self.states.append)
        self.listen(topics.DIAGNOSTICS, self.statuses.update)

    def __enter__(self) -> "Remote":
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    @property
    def mission_state(self) -> MissionState:
        if not self.wait(lambda: self.states, DISCOVERY_TIME):
            raise RunError(NO_ROBOT)
        return self.states[-1]

    @property
    def is_connected(self) -> bool:
        return bool(self._node.count_publishers(topics.MISSION_STATE.name))

    def listen(self, topic: Topic[T], handler: Callable[[T], object]) -> None:
        def receive(message: Any) -> None:
            assert topic.message.read
            if (value := topic.message.read(message, self._naming)) is not None:
                handler(value)

        qos = subscription_qos(Input(topic, [], QUEUE, False, False))
        self._node.create_subscription(
            ros_class(topic.message.ros_type, "msg"), topic.name, receive, qos
        )

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        """Spin until the condition holds, the time is up or the user interrupts."""
        end = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > end or self.interruption.happened:
                return False
            self._executor.spin_once(SPIN)
        return True

    def send(self, topic: Topic[T], value: T) -> None:
        """Publish, once the robot has been found to listen."""
        if topic.name not in self._publishers:
            kind, qos = ros_class(topic.message.ros_type, "msg"), publisher_qos(topic.delivery)
            publisher = self._publishers[topic.name] = self._node.create_publisher(
                kind, topic.name, qos
            )
            if not self.wait(publisher.get_subscription_count, DISCOVERY_TIME):
                raise RunError(f"the robot does not listen on {topic.name}")
        context = Context(self._naming, time.time(), False)
        self._publishers[topic.name].publish(encode(topic.message, value, context))

    def call(self, service: Service[bool], value: bool) -> None:
        """Call a service that is safe to repeat, since a new client's first call may be lost."""
        client = self._node.create_client(SetBool, service.name)
        answers: list[Any] = []
        if self.wait(client.service_is_ready, DISCOVERY_TIME):
            for _ in range(round(DISCOVERY_TIME)):
                answers.append(client.call_async(SetBool.Request(data=value)))
                if self.wait(lambda: any(answer.done() for answer in answers), 1.0):
                    return
        raise RunError(NO_ROBOT)
