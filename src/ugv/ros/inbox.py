"""Waits for a node's messages, and hands them over with each topic taking its turn.

rclpy's EventsExecutor costs far less than the default one, but it keeps one endless queue for all
topics. On an overloaded computer an order to stop would wait ever longer behind stale scans. So
that queue is often emptied, into a short one for each topic.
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

Info = dict[str, Any]  # what DDS says of a message
Receiver = Callable[[Any, Info], None]


class Inbox:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = (EventsExecutor or SingleThreadedExecutor)()
        self._executor.add_node(node)
        self._receivers: dict[Any, Receiver] = {}  # by subscription
        self._waiting: dict[Receiver, deque[tuple[Any, Info]]] = {}  # in the order of their turns
        self._caught_up = Watchdog(CATCH_UP_PERIOD)

    def subscribe(self, kind: Any, name: str, receiver: Receiver, qos: QoSProfile) -> Any:
        queue: deque[tuple[Any, Info]] = deque(maxlen=qos.depth)
        is_raw = kind in wire.READERS

        def collect(message: Any, info: Info) -> None:
            queue.append((wire.read(kind, message) if is_raw else message, info))
            self._waiting[receiver] = queue

        # No handlers for QoS events: one executor polls them, and the other can crash on them.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            kind, name, _paired_or_not(collect), qos, event_callbacks=quiet, raw=is_raw
        )
        self._receivers[subscription] = receiver
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        """A service or a goal may be served meanwhile."""
        self._node.destroy_subscription(subscription)
        self._catch_up()  # only then does the executor let go of it
        self._waiting.pop(self._receivers.pop(subscription), None)

    def hand_over_one(self, patience: float) -> None:
        """Waiting this many seconds for it, at most. Services are answered meanwhile."""
        self._executor.spin_once(0.0 if self._waiting else patience)
        if self._waiting:
            self._hand_over_next()
        if EventsExecutor and not self._caught_up.fresh(time.monotonic()):
            self._catch_up()

    def hand_over_all(self) -> None:
        """Before a service or a goal, which must not overtake what came first."""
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
        """Let the EventsExecutor do all that it has in hand. Services run; messages only queue."""
        self._executor.spin_until_future_complete(self._executor.create_task(lambda: None))
        self._caught_up.feed(time.monotonic())


def _paired_or_not(receiver: Receiver) -> Callable[..., None]:
    """The EventsExecutor passes a message and its info as one tuple, and the other as two."""

    @wraps(receiver)  # rclpy reads the signature to see that the info is wanted
    def receive(*arguments: Any) -> None:
        receiver(*(arguments[0] if len(arguments) == 1 else arguments))

    return receive
