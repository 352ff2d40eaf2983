"""Parts and their ports: who listens to what, who publishes what, and on which timers.

A part is a plain class. It knows nothing of ROS, is told the time, and reads no clock. It declares
its ports in its constructor, and a runner connects them: `ros.node_adapter` to DDS, or `run.bus`
to the other parts in one process.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

from ugv.core.goal_handle import GoalHandle
from ugv.core.outcomes import Outcome
from ugv.core.status import Status

T = TypeVar("T")
Handler = Callable[[float, T], object]  # takes the time of arrival, and what arrived


class Delivery(Enum):
    """A topic's quality of service."""

    STREAM = auto()  # measurements, of which a few may be lost
    COMMAND = auto()  # never queued: after a stall, only the newest is worth having
    EVENT = auto()  # in order, and none is lost unless more than the listener's depth queue
    LATCHED = auto()  # as EVENT, and a late listener gets the last message
    HISTORY = auto()  # as EVENT, and a late listener gets the last few messages


class Naming(NamedTuple):
    """The joint and frame names that one robot uses in its messages."""

    joints: list[str]
    prefix: str = ""  # of the robot's frames, under a namespace
    odom: str = "odom"  # the frame of ugv's own odometry


@dataclass(frozen=True, eq=False)
class Message(Generic[T]):
    """A ROS message type and its reader, which gives None for an unusable message."""

    ros_type: str
    read: Callable[[Any, Naming], T | None] | None = None
    needs: str = "finite values"  # what an unusable message lacks, for the warning
    is_raw: bool = False  # a listener gets the serialised bytes


@dataclass(frozen=True)
class Topic(Generic[T]):
    """The declaration of a topic: its name, message type and quality of service."""

    name: str
    message: Message[T]
    delivery: Delivery = Delivery.STREAM
    doc: str = ""  # for the reference page; a topic without one is internal


@dataclass(frozen=True)
class Service(Generic[T]):
    """The declaration of a std_srvs service."""

    name: str
    ros_type: str  # SetBool takes a bool, and Trigger takes None
    doc: str


@dataclass(frozen=True)
class Action(Generic[T]):
    """The declaration of an action, which is served only where its package is installed."""

    name: str
    goal: Message[T]
    doc: str


class Answer(NamedTuple):
    """The response of a service."""

    success: bool
    message: str


@dataclass
class Input:
    """A part's subscription to one topic; see `Part.listen`."""

    topic: Topic[Any]
    handlers: list[Handler[Any]]  # called in the order in which they were declared
    depth: int
    while_busy: bool
    optional: bool  # skipped where the topic's message package is not installed


class Output(Generic[T]):
    """A part's publisher on one topic. `is_watched` tells whether it has a subscriber."""

    def __init__(self, topic: Topic[T]) -> None:
        self.topic = topic
        self.last: T | None = None
        # A runner replaces these two.
        self.deliver: Callable[[T], object] = lambda value: None
        self.is_watched: Callable[[], object] = lambda: False

    def send(self, value: T) -> None:
        self.last = value
        self.deliver(value)

    def send_if_changed(self, value: T) -> None:
        if value != self.last:
            self.send(value)


@dataclass
class Timer:
    """A periodic callback of a part."""

    period: float  # s
    handler: Callable[[float], object]
    punctual: bool  # each call must be on time, and not merely at the right mean rate
    due: float = -math.inf

    def run(self, now: float) -> None:
        """Call the handler, once the timer is due. Calls missed in a stall are not made up."""
        self.due = max(self.due + self.period, now + self.period / 2)
        self.handler(now)


class Part:
    """The base class of every node's logic: subscriptions, publishers, timers and servers."""

    def __init__(self) -> None:
        self.inputs: dict[str, Input] = {}
        self.outputs: list[Output[Any]] = []
        self.timers: list[Timer] = []
        self.services: dict[Service[Any], Callable[[float, Any], Answer]] = {}
        self.actions: dict[Action[Any], Handler[GoalHandle[Any]]] = {}
        self.settings: dict[str, Handler[Any]] = {}
        self.say: Callable[[Status], object] = lambda status: None  # a runner logs the status
        self.show_setting: Callable[[str, Any], object] = lambda name, value: None
        self.report: list[str] = []  # lines that a runner prints at the end
        self.finished = False  # set once a one-off job is over, to end the run
        # When the current message was sent, by its sender's clock. Only this orders two topics.
        self.sent_at = 0.0
        self.sequence: int | None = None  # the current message's sequence number, if known
        # Gives a topic's resolved name and the nodes that publish it. A runner may replace this.
        self.publishers: Callable[[str], tuple[str, list[str]]] = lambda name: (name, [])

    def listen(
        self,
        topic: Topic[T],
        handler: Handler[T],
        *,
        depth: int = 10,
        while_busy: bool = False,
        optional: bool = False,
    ) -> None:
        """Subscribe, with a queue of `depth`; with `while_busy`, only while `busy` is true."""
        if topic.delivery is Delivery.COMMAND:
            depth = 1
        known = self.inputs.setdefault(topic.name, Input(topic, [], depth, while_busy, optional))
        known.handlers.append(handler)
        known.depth = max(known.depth, depth)
        known.while_busy = known.while_busy and while_busy
        known.optional = known.optional and optional

    def publishes(self, topic: Topic[T]) -> Output[T]:
        output = Output(topic)
        self.outputs.append(output)
        return output

    def every(
        self, period: float, handler: Callable[[float], object], *, punctual: bool = False
    ) -> None:
        self.timers.append(Timer(period, handler, punctual))

    def serves(self, service: Service[T], handler: Callable[[float, T], Answer]) -> None:
        self.services[service] = handler

    def performs(self, action: Action[T], handler: Handler[GoalHandle[T]]) -> None:
        self.actions[action] = handler

    def adjusts(self, name: str, handler: Handler[Any]) -> None:
        """Let a parameter be set while the part runs, to a value that the schema has checked.

        The handler may refuse with an InputError. `show_setting` reports any other change.
        """
        self.settings[name] = handler

    def filters(self, topic: Topic[T], admits: Callable[[float, T], bool]) -> None:
        """Pass a message to the handlers declared so far only if `admits` accepts it."""
        port = self.inputs[topic.name]
        handlers = port.handlers

        def hand_over(now: float, value: T) -> None:
            if admits(now, value):
                for handler in handlers:
                    handler(now, value)

        port.handlers = [hand_over]

    @property
    def busy(self) -> bool:
        """Whether the part now needs its `while_busy` inputs. Idle, it costs almost no CPU."""
        return True

    def start(self, now: float, stamp: float) -> None:
        """Called once the ports are connected. `stamp` is the ROS time of `now`."""

    def stop(self, now: float) -> None:
        """Called however the run ends, while the part can still publish."""

    def status(self, now: float) -> Status:
        return Status("running")

    def final_outcome(self) -> Outcome | None:
        """The part's outcome if the run ended now. A failure makes the exit status 1."""
        return None
