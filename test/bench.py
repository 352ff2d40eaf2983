"""The robot graph on an emulated board, with a probe that serves its lidar."""

import itertools
import os
import signal
import time

from emulators import EMULATORS
from live import Launch, command
from nav_msgs.msg import Odometry
from support import robot_yaml, scenario

from ugv import messages
from ugv.ros import convert

KEYS = {"base.ticks_per_rev": 1320, "plant.motor_gain_right": 0.93}


class Bench:
    def __init__(self, probe, folder, board, *arguments, keys=None, arena=None, **options):
        keys = KEYS | (keys or {})
        coarse = {"base.ticks_per_rev": 31} if board == "waveshare" else {}
        (folder / "mine.yaml").write_text(robot_yaml(keys | coarse))
        self.probe, self.odom = probe, probe.watch(Odometry, "odom")
        self.board = EMULATORS[board](scenario(keys, arena), folder / "tty", **options)
        ours = [f"robot:={folder / 'mine.yaml'}", f"driver:={board}", f"port:={folder / 'tty'}"]
        self.launch = Launch(["robot", *ours, *arguments], probe.domain, folder / "launch.log")
        if keys.get("sensors.lidar"):
            self.serve_scans()

    def close(self):
        self.launch.close()
        self.board.close()

    def serve_scans(self, change=lambda scan: scan):
        def scan():
            return convert.to_scan(
                change(self.board.scan)._replace(stamp=time.time()), "laser", 0.1
            )

        self.probe.stream("scan", scan, 0.1)

    def cruise(self, speed=0.5, topic="cmd_vel"):
        """Until it is at speed. With no topic, something else is already commanding it."""
        if topic:
            self.probe.stream(topic, command(speed))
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
        states = [messages.state(message) for message in self.odom]
        pairs = itertools.pairwise(states)
        return max(
            abs(b.pose.point - a.pose.point) / max(b.stamp - a.stamp, 0.05) for a, b in pairs
        )
