"""An in-process message bus that connects parts without ROS, on a clock that the caller moves."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ugv.core.goal_handle import GoalHandle
from ugv.core.ports import Action, Answer, Delivery, Input, Part, Service, Topic
from ugv.core.status import Status

T = TypeVar("T")
TIMER_TOLERANCE = 1e-9  # s by which a timer may be early, since steps add up in floating point
PROGRESS_PERIOD = 1.0  # s of the bus's clock between a runner's progress reports


class Sent(NamedTuple):
    """A published message, and when it was sent."""

    value: Any
    time: float
    unheard_by: Part | None = None


class Bus:
    """Delivers topics, services, actions and timers to parts, in a deterministic order.

    A message reaches every listener, in the order of the parts, before any answer to it does. As
    over DDS, a part never gets a message while it is still handling another.
    """

    def __init__(self, parts: Mapping[str, Part], now: float = 0.0) -> None:
        self.parts = dict(parts)
        self.now = now
        self.said: list[Status] = []
        # Fault injection: by topic, a function that may alter each message, or drop it by returning
        # None. It stands for the link to the other parts, so the sender does not get its result.
        self.faults: dict[str, Callable[[Any], Any]] = {}
        self._queue: deque[tuple[str, Sent]] = deque()
        self._latched: dict[str, Sent] = {}
        self._last_sent = -math.inf
        self._listeners: dict[str, list[tuple[Part, Input]]] = {}
        self._idle = {part for part in parts.values() if not part.busy}
        self._frozen: dict[Part, dict[str, deque[Sent]]] = {}  # with each part's queued messages

        for part in parts.values():
            self._plug_in(part)
        self._connect()
        for part in parts.values():
            part.start(now, now)
        self._deliver()

    def publish(self, topic: Topic[T], value: T) -> None:
        """Publish from outside the parts, as a user or a recording would."""
        self._post(None, _key(topic), topic.delivery, value)
        self._deliver()

    def call(self, service: Service[T], request: T) -> Answer:
        (server,) = (part for part in self.parts.values() if service in part.services)
        answer = server.services[service](self.now, request)
        self._deliver()
        return answer

    def send_goal(self, action: Action[T], goal_handle: GoalHandle[T]) -> None:
        (server,) = (part for part in self.parts.values() if action in part.actions)
        self._last_sent = server.sent_at = self._next_instant()
        server.actions[action](self.now, goal_handle)
        self._deliver()

    def set(self, part: str, name: str, value: Any) -> None:
        """Set a parameter, as `ros2 param set` would. The value is not checked by the schema."""
        self.parts[part].settings[name](self.now, value)
        self._deliver()

    def advance(self, now: float) -> None:
        """Move the clock on, and run each timer that is due."""
        self.now = now
        for part in self.parts.values():
            if part in self._frozen:
                continue
            for timer in part.timers:
                if timer.due <= now + TIMER_TOLERANCE:
                    timer.run(now)
                    if self._queue:
                        self._deliver()
            if part.busy == (part in self._idle):
                self._toggle_busy(part)

    def freeze(self, name: str) -> None:
        """Suspend a part, as if its process were stopped. Its messages queue up."""
        self._frozen.setdefault(self.parts[name], {})

    def thaw(self, name: str) -> None:
        """Resume a frozen part, and deliver the messages that queued for it."""
        part = self.parts[name]
        for topic, waiting in self._frozen.pop(part, {}).items():
            for sent in waiting:
                self._hand_over(part, part.inputs[topic], sent)
        self._deliver()

    def restart(self, name: str, part: Part) -> None:
        """Replace a part, as if its process had died and a launch had started another."""
        self.parts[name] = part
        self._plug_in(part)
        self._connect()
        part.start(self.now, self.now)
        for port in part.inputs.values():
            self._hand_over_latched(part, port)
        self._deliver()

    def _plug_in(self, part: Part) -> None:
        part.say = self.said.append
        for output in part.outputs:
            output.deliver = partial(self._post, part, _key(output.topic), output.topic.delivery)
            output.is_watched = partial(self._is_watched, _key(output.topic))
        for timer in part.timers:
            timer.due = self.now

    def _post(self, sender: Part | None, key: str, delivery: Delivery, value: Any) -> None:
        if key in self.faults:
            value = self.faults[key](value)
            if value is None:
                return
        self._last_sent = self._next_instant()
        sent = Sent(value, self._last_sent, sender if key in self.faults else None)
        if delivery in (Delivery.LATCHED, Delivery.HISTORY):
            self._latched[key] = sent
        self._queue.append((key, sent))

    def _next_instant(self) -> float:
        """A send time later than the last, even though the clock stands still within a step."""
        return max(self.now, math.nextafter(self._last_sent, math.inf))

    def _is_watched(self, key: str) -> bool:
        return key in self._listeners

    def _deliver(self) -> None:
        while self._queue:
            key, sent = self._queue.popleft()
            for part, port in self._listeners.get(key, ()):
                if part in self._frozen:
                    waiting = self._frozen[part]
                    waiting.setdefault(port.topic.name, deque(maxlen=port.depth)).append(sent)
                else:
                    self._hand_over(part, port, sent)

    def _hand_over(self, part: Part, port: Input, sent: Sent) -> None:
        if part is sent.unheard_by:
            return
        part.sent_at = sent.time
        for handler in port.handlers:
            handler(self.now, sent.value)

    def _hand_over_latched(self, part: Part, port: Input) -> None:
        if sent := self._latched.get(_key(port.topic)):
            self._hand_over(part, port, sent)

    def _toggle_busy(self, part: Part) -> None:
        """Connect or disconnect the `while_busy` inputs of a part whose `busy` has changed."""
        self._idle ^= {part}
        self._connect()
        if part.busy:  # like any new listener, it gets what was latched
            for port in part.inputs.values():
                if port.while_busy:
                    self._hand_over_latched(part, port)
            self._deliver()

    def _connect(self) -> None:
        listeners = defaultdict(list)
        for part in self.parts.values():
            for port in part.inputs.values():
                if not (port.while_busy and part in self._idle):
                    listeners[_key(port.topic)].append((part, port))
        self._listeners = dict(listeners)


def _key(topic: Topic[Any]) -> str:
    """There are no namespaces here, so `/odom` is `odom`."""
    return topic.name.lstrip("/")
