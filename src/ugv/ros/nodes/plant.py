"""motor_duty → wheel_states, imu/data, scan, range/* and ground_truth, in real time"""

import time

from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, Range
from visualization_msgs.msg import MarkerArray

from ugv import schema
from ugv.errors import InputError
from ugv.files.scenarios import set_up
from ugv.options import Options
from ugv.ros import convert, markers
from ugv.ros.hardware import HardwareShell
from ugv.ros.shell import LATCHED, RELIABLE
from ugv.signals import Status, Wheels
from ugv.sim.plant import PERIOD, STEPS_PER_SCAN, Plant, Readings


class PlantNode(HardwareShell):
    period = PERIOD
    writable = ("slip",)

    def __init__(self) -> None:
        super().__init__("plant")
        scenario = set_up(self.options, self.robot, self.departures, simulated=True)
        self._plant, self._trail, self._trail_due = Plant(scenario), markers.Trail(), 0.0
        self._truth = self.create_publisher(Odometry, "ground_truth", RELIABLE)
        self._truth_message = Odometry(child_frame_id=self.prefix + "base_link")
        self._truth_message.header.frame_id = "map"
        self._scan = self.create_publisher(LaserScan, "scan", RELIABLE)
        self._ranges = {
            name: self.create_publisher(Range, f"range/{name}", RELIABLE)
            for name in self.robot.sensors.rangers
        }
        self._trails = self.create_publisher(MarkerArray, "trail", RELIABLE)
        self.create_publisher(MarkerArray, "walls", LATCHED).publish(
            markers.walls(scenario.arena, scenario.start.point)
        )
        sim_time = self.options.use_sim_time
        self._sim_clock = self.create_publisher(Clock, "/clock", RELIABLE) if sim_time else None
        self._epoch, self._began = 0.0 if sim_time else time.time(), time.monotonic()
        self.add_on_set_parameters_callback(self._on_parameters)
        if scenario.script:  # it waits until odometry is there to see it
            self.listen(Odometry, "odom", bool, lambda *_: self._plant.start_script())

    def on_duty(self, now: float, duty: Wheels) -> None:
        self._plant.on_duty(duty)

    def tick(self, now: float) -> None:
        self._publish(self._plant.step(max(now - self._began - self._plant.time, 1e-4)))
        self._trail.add(self._plant.body.pose.point)
        if now > self._trail_due and self._trails.get_subscription_count():
            self._trail_due = now + 0.5
            self._trails.publish(self._trail.markers())

    def status(self, now: float) -> Status:
        return self._plant.status()

    def stop(self) -> None:
        plant = self._plant
        self.get_logger().info(f"drove {plant.distance:.1f} m; wall touches: {plant.body.touches}")
        self.exit_status = int(plant.body.touches > 0)

    def _publish(self, readings: Readings) -> None:
        stamp = self._epoch + self._plant.time
        if self._sim_clock:
            self._sim_clock.publish(Clock(clock=convert.to_stamp(stamp)))
        self.publish_motion(readings.wheels._replace(stamp=stamp), readings.gyro)
        truth = self._plant.truth._replace(stamp=stamp)
        self._truth.publish(convert.fill_odometry(self._truth_message, truth))
        if readings.scan:
            scan, frame = readings.scan._replace(stamp=stamp), self.prefix + "laser"
            self._scan.publish(convert.to_scan(scan, frame, STEPS_PER_SCAN * PERIOD))
        for name, distance in readings.ranges.items():
            header = convert.header(stamp, f"{self.prefix}range_{name}")
            ranger = self.robot.sensors.rangers[name]
            self._ranges[name].publish(convert.to_range(header, ranger, distance))

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in (p for p in parameters if p.name == "slip"):
            value = parameter.value
            try:
                items = list(value) if hasattr(value, "tolist") else value
                left, right = schema.build(Options, {"slip": items}).slip
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._plant.slip = (left, right)
        return SetParametersResult(successful=True)
