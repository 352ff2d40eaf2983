"""A simulator that runs slower than real time and can be paused, as Gazebo does."""

import time

from geometry_msgs.msg import Twist
from live import message_for
from rosgraph_msgs.msg import Clock

from ugv.core import decode, topics
from ugv.core.samples import GyroSample, Joints
from ugv.ros.encode import to_stamp
from ugv.sim.firmware import SpeedLoops
from ugv.sim.plant import PERIOD, Plant

EPOCH = 100.0  # s on /clock at the start


class SlowSimulator:
    """A base that takes `cmd_vel` and gives the joints of BY_JOINTS. It runs as the probe spins."""

    def __init__(self, probe, scenario, pace):
        self.plant, self.paused, self.repeats = Plant(scenario), False, 0
        self._probe, self._loops = probe, SpeedLoops(scenario.robot)
        self._joints = [scenario.robot.board.left_joints, scenario.robot.board.right_joints]
        self._readings = self.plant.read_at_rest()
        probe.node.create_subscription(Twist, "cmd_vel", self._obey, 1)
        probe.node.create_timer(PERIOD / pace, self._step)
        self.began = time.monotonic()

    def _obey(self, message):
        self._loops.on_command(self.plant.time, decode.twist(message))

    def _step(self):
        plant = self.plant
        if self.paused:
            self.repeats += 1
        else:
            plant.on_duty(self._loops.step(plant.time, self._readings.wheels.velocity, PERIOD))
            self._readings = plant.step(PERIOD)
        wheels, gyro, scan, _ = self._readings
        stamp = EPOCH + plant.time
        self._send("/clock", Clock(clock=to_stamp(stamp)))
        sides = zip(self._joints, wheels.position, strict=True)
        angles = {name: angle for names, angle in sides for name in names}
        self._send("joint_states", message_for(topics.BASE_JOINTS, Joints(stamp, angles, {})))
        if gyro is not None and not self.paused:
            self._send("imu/data", message_for(topics.GYRO, GyroSample(stamp, gyro)))
        if scan and not self.paused:
            self._send("scan", message_for(topics.SCAN, scan._replace(stamp=EPOCH + scan.stamp)))

    def _send(self, topic, message):
        self._probe.publisher(type(message), topic).publish(message)
