"""The odometry node. It publishes `odom` and its transform, the slip and the filtered sweeps."""

import math
from collections.abc import Iterable

import numpy as np

from ugv.config.names import owns_odom_frame
from ugv.config.robot import WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.geometry import Pose
from ugv.core.history import PoseHistory
from ugv.core.ports import Answer, Part, Service, Topic
from ugv.core.samples import Matrix, Scan, State, StateCovariance, Transform, WheelSample
from ugv.core.status import Level, Status, Values, waiting_for
from ugv.core.timing import Watchdog
from ugv.odometry.caption import Captioner
from ugv.odometry.estimator import OdometryEstimator
from ugv.sensing.beams import is_usable
from ugv.sensing.deskewed_scan import DESKEWED_SCAN, deskewed_scan
from ugv.sensing.frames import Frames
from ugv.sensing.scan_filter import ScanFilter
from ugv.sensing.sweep import SWEEP, Sweep
from ugv.sensing.wheel_angles import WheelAngles
from ugv.slam.external_odom import ExternalOdom

SLIP = Topic(
    "slip", messages.SLIP, doc="`effort` is slip: `difference`, and `left` and `right` if known"
)
RESET = Service[None]("odometry/reset", "std_srvs/Trigger", "Starts `odom` again from zero")

PERIOD = 0.1  # s between updates of the slip and the covariance
LEAST_GAIN = 0.05  # of the wheels' turn, so that a track factor is shown even for stuck wheels


class Odometry(Part):
    """Connects `OdometryEstimator`, the scan filter and the static frames to their topics."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario = scenario
        self._robot = scenario.robot
        self._robot.require(*WHEEL_KEYS)
        self.estimator = OdometryEstimator(self._robot)
        self._wheels = Watchdog()
        self._base_stamp = 0.0
        self._ros_time_ahead = 0.0  # s by which ROS time is ahead of `now`
        self._spread = self._current_spread()
        self._owns_frame = owns_odom_frame(self._robot)
        self._history = PoseHistory()
        self._filter = ScanFilter(self._robot, self._history)
        self._external_odom: ExternalOdom | None = None  # if another node owns odom, with no map
        if not (self._owns_frame or scenario.has_map):
            self._external_odom = ExternalOdom(self, self._robot, self._history)

        self.listen(topics.WHEELS, self.on_wheels)
        if self._robot.sensors.imu:
            self.listen(topics.GYRO, self.estimator.on_gyro)
        if name := self._robot.odometry.reference_topic:
            self.listen(topics.reference(name), self.estimator.on_reference)
        self.listen(topics.SCAN, self.on_scan)
        self._frames = Frames(self, self._robot)
        WheelAngles(self, self._robot)
        self.serves(RESET, self.on_reset)
        self.every(PERIOD, self.tick)
        self._odom = self.publishes(topics.ODOM)
        self._tf = self.publishes(topics.TF) if self._owns_frame or self._external_odom else None
        self._slip = self.publishes(SLIP)
        self._fault = self.publishes(topics.SENSOR_FAULT)
        self._bumps = self.publishes(topics.BUMP)
        self._sweeps = self.publishes(SWEEP)
        self._deskewed = self.publishes(DESKEWED_SCAN)
        self._beams: Scan | None = None  # a scan on whose beams the de-skewed ones are given
        self._scan_is_frozen = self.publishes(topics.SCAN_IS_FROZEN)
        # With no map, the start and the odometry are all that is known of the pose.
        self._pose = None if scenario.has_map else self.publishes(topics.POSE)
        self._captioner = Captioner(self, self._robot)

    @property
    def busy(self) -> bool:
        return self._captioner.is_watched

    def start(self, now: float, stamp: float) -> None:
        self._ros_time_ahead = stamp - now
        is_fixed = not (self._scenario.has_map or self._external_odom)
        fixed = [Transform.planar(stamp, "map", "odom", self._scenario.start)] if is_fixed else []
        self._frames.start(stamp, *fixed)

    def on_wheels(self, now: float, sample: WheelSample) -> None:
        state = self.estimator.on_wheels(now, sample)
        if state is None:
            return
        # Scans are placed by odometry's stamps, so these must advance though the base's do not.
        is_stalled, self._base_stamp = state.stamp == self._base_stamp, state.stamp
        if is_stalled:
            state = state._replace(stamp=self._history.clock(now) or now + self._ros_time_ahead)
        self._wheels.feed(now)
        self._odom.send(State(state.stamp, state.pose, state.twist, self._spread))
        self._fault.send_if_changed(self.estimator.fault)
        if bump := self.estimator.bumps.take():
            self._bumps.send(bump)
        if self._owns_frame and self._tf and self._tf.is_watched() and self._frames.discovery_done:
            self._tf.send([self._frames.from_odom(state.stamp, state.pose)])
        self._history.add(now, state)
        self._publish_sweeps(now, self._filter.after_odom(now))

    def on_scan(self, now: float, scan: Scan) -> None:
        if not self._beams and is_usable(scan):  # slam_toolbox needs the same beams every time
            self._beams = scan
        self._publish_sweeps(now, self._filter.after_scan(now, scan))
        self._scan_is_frozen.send_if_changed(self._filter.is_frozen)

    def on_reset(self, now: float, request: None) -> Answer:
        self.estimator.reset()
        self._history.clear()
        self._spread = self._current_spread()
        return Answer(True, "odom starts again from here")

    def tick(self, now: float) -> None:
        self._spread = self._current_spread()
        if self._slip.is_watched() and self.estimator.slip:
            self._slip.send(self.estimator.slip.known)
        if self._tf and self._external_odom:
            map_to_odom = self._external_odom.for_tf(now, self._scenario.start)
            self._tf.send([Transform.planar(0.0, "map", "odom", map_to_odom)])
        if self._pose and self._pose.is_watched() and self._wheels.fresh(now):
            start = self._scenario.start
            state = self.estimator.state
            spread = StateCovariance(_rotated(self._spread.pose, start))
            self._pose.send(State(state.stamp, start.compose(state.pose), state.twist, spread))

    def status(self, now: float) -> Status:
        if not self._wheels.fresh(now):
            return waiting_for(topics.WHEELS.name)
        slip = self.estimator.slip
        values = self._diagnostic_values()
        fault = self.estimator.fault
        if fault.set_gyro_aside:
            return Status(f"{fault.words}; going on without it", Level.WARN, values)
        if fault.words:
            return Status(fault.words, Level.ERROR, values)
        if slip and slip.spinning:
            return Status(f"wheels are spinning: {' and '.join(slip.spinning)}", Level.WARN, values)
        if self._robot.sensors.imu and not self.estimator.has_gyro:
            return waiting_for("imu/data (heading from the wheels)")._replace(values=values)
        if self._frames.trouble:
            return Status(self._frames.trouble, Level.WARN, values)
        return Status("tracking", values=values)

    def _publish_sweeps(self, now: float, sweeps: Iterable[Sweep]) -> None:
        learner = self.estimator.scans.learner
        self._filter.use_timing(learner.timing, learner.sweep)
        for sweep in sweeps:
            self._sweeps.send(sweep)  # first, so that the guard need not wait for the matching
            if self._beams and self._deskewed.is_watched():
                self._deskewed.send(deskewed_scan(sweep, self._beams, self._robot.lidar))
            if not self._robot.odometry.reference_topic:
                self.estimator.on_sweep(now, sweep)

    def _diagnostic_values(self) -> Values:
        gain = max(self.estimator.track.gain, LEAST_GAIN)
        learnt = (
            ("gyro bias", f"{self.estimator.gyro.bias:.5f}"),
            ("track factor", self._robot.base.assumed_track_factor / gain),
        )
        slip = self.estimator.slip
        if slip is None:
            return (*learnt, ("slip known", "no"))
        known = "difference only" if slip.left is None else "each side"
        slips = [(f"slip {name}", value) for name, value in slip.known.items()]
        return (*learnt, ("slip known", known), *slips)

    def _current_spread(self) -> StateCovariance:
        return StateCovariance(self.estimator.covariance.matrix, self.estimator.twist_variance)


def _rotated(covariance: Matrix, frame: Pose) -> Matrix:
    """A covariance given in `frame`, as seen from outside it: R C Rᵀ."""
    cos = math.cos(frame.yaw)
    sin = math.sin(frame.yaw)
    rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    turned: Matrix = (rotation @ covariance @ rotation.T).tolist()
    return turned
