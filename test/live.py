"""Real node processes, and a real rclpy node that watches them over DDS."""

import copy
import itertools
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from ugv.core.ports import Naming
from ugv.ros.encode import Context, encode

PATIENCE = 60.0  # s; only a failing test waits this long
BEST_EFFORT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DOMAINS = itertools.count(os.getpid())


def fresh_domain():
    """Each of the two pytest workers has a range of its own."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    return 30 + 2 * (next(_DOMAINS) % 35) + worker % 2


def command(forward=0.0, turn=0.0, left=0.0):
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = float(forward), float(left), float(turn)
    return message


def message_for(topic, value, time=0.0):
    """The ROS message that carries one of the stack's values."""
    context = Context(Naming(["left_wheel", "right_wheel"]), time)
    return copy.deepcopy(encode(topic.message, value, context))


def header(time, frame=""):
    return Context(Naming([]), time).header(frame)


class Probe:
    def __init__(self, domain, name="probe"):
        self.domain, self.context = domain, rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(name, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.heard, self.arrivals = defaultdict(list), defaultdict(list)
        self.statuses, self._publishers, self._timers = {}, {}, {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def watch(self, kind, topic, qos=BEST_EFFORT):
        """A list that fills with the topic's messages."""

        def keep(message):
            self.heard[topic].append(message)
            self.arrivals[topic].append(time.monotonic())

        self.node.create_subscription(kind, topic, keep, qos)
        return self.heard[topic]

    def until(self, condition, what="the condition", patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (result := condition()):
            said = {name: status.message for name, status in self.statuses.items()}
            assert time.monotonic() < deadline, f"gave up waiting for {what}; nodes say {said}"
            self.executor.spin_once(0.02)
        return result

    def more(self, messages, count):
        """The next `count` messages of a watched topic."""
        have = len(messages)
        self.until(lambda: len(messages) >= have + count, f"{count} more messages")
        return messages[have:]

    def says(self, node, words):
        def said():
            return node in self.statuses and words in self.statuses[node].message

        self.until(said, f"{node} to say {words!r}")

    def values(self, node):
        self.until(lambda: node in self.statuses, node)
        return {value.key: value.value for value in self.statuses[node].values}

    def publisher(self, kind, topic, qos=10):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def send(self, topic, message, done, qos=10):
        """Publish until `done`, since a first message can be lost to discovery."""
        publisher = self.publisher(type(message), topic, qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        publisher.publish(message)
        self.stream(topic, message, period=2.0)
        self.until(done, f"{topic} to take effect")
        self.stream(topic, None)

    def stream(self, topic, message, period=0.05, qos=10):
        """Keep publishing a message, or what a function gives; None ends the stream."""
        if timer := self._timers.pop(topic, None):
            self.node.destroy_timer(timer)
        if message is not None:
            make = message if callable(message) else lambda: message
            publisher = self.publisher(type(make()), topic, qos)
            self._timers[topic] = self.node.create_timer(period, lambda: publisher.publish(make()))

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready, name)
        answer = client.call_async(kind.Request(**fields))
        self.until(answer.done, f"{name} to answer")
        self.node.destroy_client(client)
        return answer.result()

    def _on_diagnostics(self, message):
        self.statuses |= {status.name: status for status in message.status}


class Launch:
    """`ugv launch`, in a process group of its own, as it would be in a terminal."""

    def __init__(self, arguments, domain, log):
        self._log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ugv", "launch", *map(str, arguments), "rviz:=false"],
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=os.environ | {"ROS_DOMAIN_ID": str(domain)},
                # Not a session, which Linux would give no more time than one busy process gets.
                preexec_fn=os.setpgrp,
            )

    @property
    def output(self):
        return self._log.read_text()

    def members(self):
        """The command line of each living process of the group, by process id."""
        found = {}
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if os.getpgid(int(entry.name)) == self.process.pid:
                    found[int(entry.name)] = (entry / "cmdline").read_text().split("\0")
            except OSError:
                continue
        return {pid: words for pid, words in found.items() if any(words)}

    def pid(self, node):
        (pid,) = (pid for pid, words in self.members().items() if f"__node:={node}" in words)
        return pid

    def ended(self):
        return self.process.poll() is not None

    def interrupt(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def close(self):
        for pid in self.members():
            os.kill(pid, signal.SIGCONT)
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(20)
        finally:
            for pid in self.members():
                os.kill(pid, signal.SIGKILL)
