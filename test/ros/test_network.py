"""Who can drive a robot, with two computers made of network namespaces."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

pytest.importorskip("rclpy")

from live import PATIENCE, fresh_domain
from support import robot_yaml

ROBOT, LAPTOP = "10.213.0.1", "10.213.0.2"
# It prints the name of each node that it finds, and "duty" for each duty that it hears.
LISTENER = """
import rclpy, sensor_msgs.msg
rclpy.init()
node = rclpy.create_node({name!r})
node.create_subscription(sensor_msgs.msg.JointState, "motor_duty", lambda _: print("duty"), 1)
while True:
    rclpy.spin_once(node, timeout_sec=0.1)
    print(*node.get_node_names(), flush=True)
"""


class Computers:
    def __init__(self, folder):
        self._folder, self._processes, self._domain = folder, [], fresh_domain()
        self._names = {ROBOT: f"ugv{os.getpid()}a", LAPTOP: f"ugv{os.getpid()}b"}

    def connect(self):
        first, second = self._names.values()
        commands = [f"netns add {first}", f"netns add {second}"]
        commands.append(f"link add eth0 netns {first} type veth peer name eth0 netns {second}")
        for address, name in self._names.items():
            steps = [f"addr add {address}/24 dev eth0", "link set eth0 up", "link set lo up"]
            commands += [f"-n {name} {step}" for step in (*steps, "route add default dev eth0")]
        return all(subprocess.run(["ip", *words.split()]).returncode == 0 for words in commands)

    def close(self):
        for process in self._processes:
            process.send_signal(signal.SIGINT)
        for process in self._processes:
            process.wait(20)
        for name in self._names.values():
            subprocess.run(["ip", "netns", "del", name])

    def run(self, address, *arguments, discovery="SUBNET", peers=""):
        """Gives its log. SUBNET is what a sourced shell sets."""
        log = self._folder / f"{len(self._processes)}.log"
        # Two computers share no memory.
        (memory := self._folder / address).mkdir(exist_ok=True)
        command = ["ip", "netns", "exec", self._names[address]]
        command += ["sh", "-c", 'mount --bind "$0" /dev/shm && exec "$@"', str(memory)]
        environment = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": discovery,
            "ROS_STATIC_PEERS": peers,
            "ROS_DOMAIN_ID": str(self._domain),
        }
        with log.open("w") as output:
            process = subprocess.Popen(
                [*command, sys.executable, *arguments],
                stdout=output,
                stderr=output,
                env=os.environ | environment,
            )
        self._processes.append(process)
        return log

    def listen(self, address, name, **settings):
        return self.run(address, "-c", LISTENER.format(name=name), **settings)

    def launch(self, address, *arguments, **settings):
        return self.run(address, "-m", "ugv", "launch", *arguments, "rviz:=false", **settings)


@pytest.fixture
def computers(tmp_path):
    if not shutil.which("ip"):
        pytest.skip("it needs ip, to make network namespaces")
    computers = Computers(tmp_path)
    try:
        if not computers.connect():
            pytest.skip("network namespaces cannot be made here")
        yield computers
    finally:
        computers.close()


def wait_for(log, words, count=1):
    deadline = time.monotonic() + PATIENCE
    while log.read_text().count(words) < count:
        assert time.monotonic() < deadline, log.read_text()[-500:]
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("argument", "peers", "is_found"),
    [("mode:=manual", "", False), ("mode:=manual", LAPTOP, True), ("network:=lan", "", True)],
)
def test_a_real_robot_is_found_only_if_its_owner_says_so(
    computers, write, argument, peers, is_found
):
    robot = write("mine.yaml", robot_yaml())
    laptop = computers.listen(LAPTOP, "laptop")
    launch = computers.launch(
        ROBOT, "robot", f"robot:={robot}", "driver:=none", argument, peers=peers
    )
    on_board = computers.listen(ROBOT, "bringup")
    wait_for(on_board, "duty\n", 40)
    wait_for(laptop, "powertrain" if is_found else "bringup", 10)
    assert ("duty\n" in laptop.read_text()) == is_found
    assert launch.read_text().count("network:=lan") == 1


def test_a_simulation_is_not_heard_by_a_robot_that_lists_its_computer(computers):
    robot = computers.listen(ROBOT, "base", discovery="LOCALHOST", peers=LAPTOP)
    computers.launch(LAPTOP, "sim", peers=ROBOT)
    laptop = computers.listen(LAPTOP, "teleop")
    wait_for(robot, "teleop")
    wait_for(laptop, "duty\n", 200)
    assert ("duty\n" in robot.read_text(), "powertrain" in robot.read_text()) == (False, False)
