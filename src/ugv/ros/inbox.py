"""Receives a node's messages, and dispatches them round robin by topic.

rclpy's EventsExecutor costs far less than the default one, but it keeps one unbounded queue for all
topics. On an overloaded computer a stop command would wait ever longer behind stale scans. So that
queue is often drained into a short one for each topic.
"""

import time
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ugv.core.timing import Watchdog
from ugv.ros import wire

try:
    from rclpy.experimental import EventsExecutor
except ImportError:  # early releases of Jazzy lack it
    EventsExecutor = None

CATCH_UP_PERIOD = 0.1  # s; about the longest that a message waits behind those of other topics

Info = dict[str, Any]  # rclpy's message info, such as the source timestamp
Receiver = Callable[[Any, Info], None]


class Inbox:
    """Owns a node's executor, and a bounded queue for each of its subscriptions."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = (EventsExecutor or SingleThreadedExecutor)()
        self._executor.add_node(node)
        self._receivers: dict[Any, Receiver] = {}  # by subscription
        self._waiting: dict[Receiver, deque[tuple[Any, Info]]] = {}  # in the order of their turns
        self._caught_up = Watchdog(CATCH_UP_PERIOD)

    def subscribe(
        self, kind: Any, name: str, receiver: Receiver, qos: QoSProfile, *, is_raw: bool = False
    ) -> Any:
        """With `is_raw`, the receiver gets each message as its serialised bytes."""
        queue: deque[tuple[Any, Info]] = deque(maxlen=qos.depth)
        has_reader = kind in wire.READERS and not is_raw

        def collect(message: Any, info: Info) -> None:
            queue.append((wire.read(kind, message) if has_reader else message, info))
            self._waiting[receiver] = queue

        # No handlers for QoS events: one executor polls them, and the other can crash on them.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            kind,
            name,
            _for_either_executor(collect),
            qos,
            event_callbacks=quiet,
            raw=is_raw or has_reader,
        )
        self._receivers[subscription] = receiver
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        """Destroy a subscription. A service or a goal may be served during this call."""
        self._node.destroy_subscription(subscription)
        self._catch_up()  # only then does the executor let go of it
        self._waiting.pop(self._receivers.pop(subscription), None)

    def hand_over_one(self, patience: float) -> None:
        """Dispatch one message, waiting up to `patience` seconds. Services run meanwhile."""
        self._executor.spin_once(0.0 if self._waiting else patience)
        if self._waiting:
            self._hand_over_next()
        if EventsExecutor and not self._caught_up.fresh(time.monotonic()):
            self._catch_up()

    def hand_over_all(self) -> None:
        """Dispatch all queued messages, so that a service call or a goal cannot overtake them."""
        while self._waiting:
            self._hand_over_next()

    def serve_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def close(self) -> None:
        self._executor.shutdown()

    def _hand_over_next(self) -> None:
        receiver = next(iter(self._waiting))
        queue = self._waiting.pop(receiver)
        message, info = queue.popleft()
        if queue:
            self._waiting[receiver] = queue
        receiver(message, info)

    def _catch_up(self) -> None:
        """Drain the EventsExecutor's queue. Services run, but messages are only queued by topic."""
        self._executor.spin_until_future_complete(self._executor.create_task(lambda: None))
        self._caught_up.feed(time.monotonic())


def _for_either_executor(receiver: Receiver) -> Callable[..., None]:
    """Adapt a callback to take a message and its info as two arguments, or as one tuple."""

    @wraps(receiver)  # rclpy reads the signature to see that the info is wanted
    def receive(*arguments: Any) -> None:
        receiver(*(arguments[0] if len(arguments) == 1 else arguments))

    return receive
