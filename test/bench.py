"""The robot graph on an emulated board, with a probe that serves its lidar."""

import itertools
import os
import signal
import time

from bases import BASES
from emulators import EMULATORS
from live import Launch, command, message_for
from nav_msgs.msg import Odometry
from support import robot_yaml, scenario

from ugv.core import decode, topics

KEYS = {"base.ticks_per_rev": 1320, "plant.motor_gain_right": 0.93}


class Bench:
    def __init__(self, probe, folder, board, *arguments, keys=None, arena=None, **options):
        keys = KEYS | (keys or {})
        own = {"base.ticks_per_rev": 31} if board == "waveshare" else {}
        self.probe, self.input = probe, "cmd_vel"
        if board in BASES:
            own = BASES[board].keys | {"motor.max_speed": None}
            self.board = BASES[board](scenario(keys, arena), folder / "tty", probe.domain)
            self.input, board = "cmd_vel_nav", "velocity"
        else:
            self.board = EMULATORS[board](scenario(keys, arena), folder / "tty", **options)
        (folder / "mine.yaml").write_text(robot_yaml(keys | own))
        self.odom = probe.watch(Odometry, "ugv/odom" if "board.publishes_odom" in own else "odom")
        self._scan_topic = keys.get("sensors.scan_topic", "scan")
        ours = [f"robot:={folder / 'mine.yaml'}", f"driver:={board}", f"port:={folder / 'tty'}"]
        self.launch = Launch(["robot", *ours, *arguments], probe.domain, folder / "launch.log")
        if keys.get("sensors.lidar"):
            self.serve_scans()

    def close(self):
        self.launch.close()
        self.board.close()

    def serve_scans(self, change=lambda scan: scan):
        def scan():
            return message_for(topics.SCAN, change(self.board.scan)._replace(stamp=time.time()))

        self.probe.stream(self._scan_topic, scan, 0.1)

    def cruise(self, speed=0.5, topic="cmd_vel"):
        """Until it is at speed. With no topic, something else is already commanding it."""
        if topic:
            self.probe.stream(self.input if topic == "cmd_vel" else topic, command(speed))
        self.probe.until(lambda: abs(self.board.plant.twist.vx - speed) < 0.03, f"{speed} m/s")

    def wait_for_zero(self):
        self.probe.until(lambda: self.board.duty == (0, 0), "zero duty")

    def wait_for_rest(self):
        self.probe.until(
            lambda: self.board.duty == (0, 0) and self.board.plant.twist.speed < 1e-3, "rest"
        )

    def stays_still(self, cycles=50):
        changes = len(self.board.duties)
        self.probe.more(self.odom, cycles)
        return self.board.duty == (0, 0) and len(self.board.duties) == changes

    def signal(self, node, number=signal.SIGSTOP):
        os.kill(self.launch.pid(node), number)

    def fastest_odom_step(self):
        """In m/s between consecutive messages, which a jump would make absurd."""
        states = [decode.state(message) for message in self.odom]
        pairs = itertools.pairwise(states)
        return max(
            abs(b.pose.point - a.pose.point) / max(b.stamp - a.stamp, 0.05) for a, b in pairs
        )
