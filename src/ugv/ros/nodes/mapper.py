"""scan and odom → map, and map → odom"""

from pathlib import Path

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Trigger

from ugv import messages
from ugv.errors import InputError
from ugv.estimation.localiser import Localiser
from ugv.estimation.mapper import MAP_PERIOD, Mapper
from ugv.geometry import Pose
from ugv.ros import convert
from ugv.ros.shell import LATCHED, NEWEST, RELIABLE, Shell
from ugv.ros.tf import Broadcaster
from ugv.signals import Status

TF_LEAD = 0.2  # s by which the transform is post-dated, so that new scans can be placed at once


class MapperNode(Shell):
    def __init__(self) -> None:
        super().__init__("mapper")
        by_truth = self.options.pose == "truth"
        self._localiser = Localiser(Pose(*self.options.start), "ground_truth" * by_truth)
        self._mapper = Mapper(self.robot, self._localiser)
        self._correction = self.create_publisher(TransformStamped, "map_to_odom", RELIABLE)
        self._tf, self._map = (
            Broadcaster(self),
            self.create_publisher(OccupancyGrid, "map", LATCHED),
        )
        self._revision, self._map_due = 0, 0.0
        self.listen(Odometry, "odom", messages.state, self._mapper.on_odom)
        self.listen(LaserScan, "scan", messages.scan, self._mapper.on_scan, NEWEST)
        if by_truth:
            self.listen(Odometry, "ground_truth", messages.state, self._localiser.on_truth, NEWEST)
        self.create_service(Trigger, "mapper/save", self._on_save)

    def tick(self, now: float) -> None:
        if not self._localiser.missing(now):
            header = convert.header(messages.seconds(self.header().stamp) + TF_LEAD, "map")
            transform = convert.to_transform(
                header, self.prefix + "odom", self._localiser.map_to_odom
            )
            self._correction.publish(transform)
            self._tf.send(transform)
        occupancy = self._mapper.occupancy
        stale = now > self._map_due and self._revision != occupancy.revision
        if stale and self._map.get_subscription_count() and (grid := occupancy.grid()):
            self._revision, self._map_due = occupancy.revision, now + MAP_PERIOD
            self._map.publish(convert.to_grid(self.header("map"), grid))

    def status(self, now: float) -> Status:
        return self._mapper.status(now)

    def _on_save(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        from ugv.files.maps import write_map

        if (grid := self._mapper.occupancy.grid()) is None:
            return Trigger.Response(success=False, message="nothing has been mapped yet")
        try:
            return Trigger.Response(success=True, message=str(write_map(Path.cwd(), grid)))
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
