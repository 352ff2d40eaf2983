"""cmd_vel and cmd_vel_teleop → cmd_vel_safe"""

from functools import partial

from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, String

from ugv import messages
from ugv.errors import InputError
from ugv.geometry import STOP, Twist
from ugv.navigation.guard import Guard
from ugv.ros import convert
from ugv.ros.behaviour import watch_obstacles
from ugv.ros.shell import COMMAND, EVENTS, LATCHED, RELIABLE, Shell
from ugv.signals import Level, Status

INPUTS = ("cmd_vel", "cmd_vel_teleop")


class GuardNode(Shell):
    period = 0.025

    def __init__(self) -> None:
        super().__init__("guard")
        self._guard = Guard(
            self.robot, self.options.mode or "manual", self.options.mapper != "none"
        )
        self._send = self.commander("cmd_vel_safe")
        self._active_mode = self.create_publisher(String, "active_mode", LATCHED)
        self._held_by, self._said = self.create_publisher(String, "guard/held_by", LATCHED), ""
        self._announced, self._mismatch, self._next_look = "", "", 0.0
        kind = convert.command_type(self.options.stamped)
        for topic in INPUTS:
            on_command = partial(self._on_command, topic == "cmd_vel_teleop")
            self.listen(kind, topic, messages.twist, on_command, COMMAND)
        self.listen(Odometry, "odom", messages.state, self._guard.on_odom)
        self.create_subscription(String, "mode", self._on_mode, RELIABLE)
        self.create_subscription(Bool, "halted", lambda m: self._guard.on_halt(m.data), EVENTS)
        watch_obstacles(self, self._guard.obstacles, after=self.tick)

    def tick(self, now: float) -> None:
        self._send(self._guard.tick(now))
        if self._announced != self._guard.mode:
            self._announced = self._guard.mode
            self._active_mode.publish(String(data=self._announced))
        if self._said != (held_by := self._guard.held_by(now)):
            self._said = held_by
            self._held_by.publish(String(data=held_by))
        if now > self._next_look:
            self._next_look, before, self._mismatch = now + 1, self._mismatch, self._wrong_type()
            if self._mismatch and not before:
                self.get_logger().warning(self._mismatch)

    def status(self, now: float) -> Status:
        status = self._guard.status(now)
        return Status(self._mismatch, Level.WARN, status.values) if self._mismatch else status

    def stop(self) -> None:
        self._send(STOP)

    def _on_command(self, teleop: bool, now: float, twist: Twist) -> None:
        self._send(self._guard.on_command(now, twist, teleop=teleop))

    def _on_mode(self, message: String) -> None:
        try:
            self._guard.set_mode(message.data.strip())
            self._announced = ""  # even if it is the same, since that starts an ended job again
        except InputError as error:
            self.get_logger().error(str(error))

    def _wrong_type(self) -> str:
        """DDS drops messages of the other type without a word."""
        stamped = self.options.stamped
        other = convert.command_type(not stamped).__name__
        for topic in INPUTS:
            for publisher in self.get_publishers_info_by_topic(topic):
                if publisher.topic_type.endswith("/" + other):
                    fix = f"stamped:={str(not stamped).lower()}"
                    return (
                        f"{topic} is being published as {other} and is ignored; launch with {fix}"
                    )
        return ""
