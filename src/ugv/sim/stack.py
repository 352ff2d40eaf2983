"""The robot's own nodes as plain objects, wired as the node graph wires them."""

from ugv.drive.powertrain import Powertrain
from ugv.estimation.localiser import Localiser
from ugv.estimation.mapper import MAP_PERIOD, Mapper
from ugv.estimation.odometry import Odometry
from ugv.estimation.recorder import Recorder
from ugv.geometry import STOP, Twist
from ugv.navigation.behaviour import Behaviour
from ugv.navigation.calibrator import Calibrator
from ugv.navigation.checker import Checker
from ugv.navigation.explorer import Explorer
from ugv.navigation.guard import Guard
from ugv.navigation.navigator import Navigator
from ugv.navigation.pursuit import Pursuit
from ugv.scenario import Scenario
from ugv.signals import GyroSample, Outcome, Scan, State, Wheels
from ugv.sim.plant import Readings


class Stack:
    def __init__(self, scenario: Scenario) -> None:
        robot = scenario.robot
        self._by_truth = scenario.options.pose == "truth"
        self._slip_by_truth = robot.odometry.reference_topic.lstrip("/") == "ground_truth"
        options, lidar = scenario.options, robot.sensors.lidar
        self.localiser = Localiser(scenario.start, options.correction_topic(lidar))
        self.mapper = self.navigator = None
        if options.map_source(lidar) != "none":
            self.mapper = Mapper(robot, Localiser(scenario.start, "ground_truth" * self._by_truth))
            self.navigator = Navigator(
                robot, Localiser(scenario.start, self.localiser.source), options.bounds
            )
        self._mode = ""
        self._map_due = MAP_PERIOD / 2
        self._heard: Outcome | None = None
        self.powertrain, self.odometry = Powertrain(robot), Odometry(robot)
        self.guard = Guard(robot, scenario.mode)
        self.behaviour = _behaviour(scenario, self.localiser)
        self.checker = Checker(robot) if scenario.mode == "check" else None
        self._watchers = [self.guard.obstacles]
        if isinstance(self.behaviour, Explorer | Pursuit):
            self._watchers.append(self.behaviour.obstacles)
        if self.behaviour:
            self.behaviour.on_mode(scenario.mode)
        self.command = STOP  # the last one that the guard let through

    @property
    def outcome(self) -> Outcome | None:
        if self.powertrain.halt:
            return Outcome(False, f"halted: {self.powertrain.halt}")
        job = self.checker or self.behaviour
        if self.navigator and (self.navigator.busy or self.navigator.outcome):
            return self.navigator.outcome
        return job.outcome if job else None

    def on_command(self, now: float, twist: Twist | None) -> None:
        if twist is not None:
            self._pass_on(now, self.guard.on_command(now, twist))

    def step(self, now: float, readings: Readings, truth: State) -> Wheels | None:
        """The duties that answer one set of readings."""
        gyro = None if readings.gyro is None else GyroSample(readings.wheels.stamp, readings.gyro)
        if self.checker:
            return _check(self.checker, now, readings, gyro)
        if gyro:
            self.powertrain.on_gyro(now, gyro)
            self.odometry.on_gyro(now, gyro)
        # Over DDS the powertrain answers first, so a new command waits for the next cycle.
        duty = self.powertrain.on_wheels(now, readings.wheels)
        self.guard.on_halt(bool(self.powertrain.halt))
        if self.behaviour and self.behaviour.active != (self.guard.mode in self.behaviour.modes):
            self.on_command(now, self.behaviour.on_mode(self.guard.mode))
        if isinstance(self.behaviour, Pursuit):
            self.behaviour.held_by = self.guard.held_by(now)
        if isinstance(self.behaviour, Calibrator):
            _record(self.behaviour.recorder, now, readings, gyro, duty)
        if state := self.odometry.on_wheels(now, readings.wheels):
            self.guard.on_odom(now, state)
            self._map(now, state, truth, readings.scan)
            if self.behaviour:
                self.on_command(now, self.behaviour.on_odom(now, state))
        if self._by_truth:
            self.localiser.on_truth(now, truth)
            if self._slip_by_truth:
                self.odometry.on_reference(now, truth)
        if readings.scan:
            self.odometry.on_scan(now, readings.scan)
        for obstacles in self._watchers:
            if readings.scan:
                obstacles.on_scan(now, readings.scan)
            for name, distance in readings.ranges.items():
                obstacles.on_range(now, name, distance)
        self._pass_on(now, self.guard.tick(now))
        return self.powertrain.tick(now) or duty

    def _map(self, now: float, state: State, truth: State, scan: Scan | None) -> None:
        if not self.mapper or not (navigator := self.navigator):
            return
        self.mapper.on_odom(now, state)
        if self._by_truth:
            self.mapper.localiser.on_truth(now, truth)
        if not scan:
            return
        self.mapper.on_scan(now, scan)
        if not self._by_truth:
            self.localiser.on_correction(now, self.mapper.localiser.map_to_odom)
        if self._mode != self.guard.mode:
            self._mode = self.guard.mode
            navigator.on_mode(self._mode)
        if not navigator.busy or not isinstance(pursuit := self.behaviour, Pursuit):
            return
        navigator.localiser.on_correction(now, self.mapper.localiser.map_to_odom)
        navigator.on_odom(now, state)
        if now > self._map_due and (grid := self.mapper.occupancy.grid()):
            self._map_due = now + MAP_PERIOD
            navigator.on_map(now, grid)
        if pursuit.outcome and pursuit.outcome is not self._heard:
            navigator.on_route_ended(pursuit.outcome.message)
        if route := navigator.tick(now):
            pursuit.follow_route(*route)
        self._heard = pursuit.outcome

    def _pass_on(self, now: float, twist: Twist | None) -> None:
        if twist is not None:
            self.command = twist
            self.powertrain.on_command(now, twist)


def _check(
    checker: Checker, now: float, readings: Readings, gyro: GyroSample | None
) -> Wheels | None:
    if gyro:
        checker.on_gyro(now, gyro)
    if readings.scan:
        checker.on_scan(now, readings.scan)
    return checker.on_wheels(now, readings.wheels)


def _record(
    recorder: Recorder, now: float, readings: Readings, gyro: GyroSample | None, duty: Wheels | None
) -> None:
    if gyro:
        recorder.on_gyro(now, gyro)
    recorder.on_wheels(now, readings.wheels)
    if duty:
        recorder.on_duty(now, readings.wheels.stamp, duty)
    if readings.scan:
        recorder.on_scan(now, readings.scan)


def _behaviour(scenario: Scenario, localiser: Localiser) -> Behaviour | None:
    if scenario.mode == "calibrate":
        return Calibrator(scenario.robot, localiser)
    if scenario.mode == "explore":
        return Explorer(scenario.robot, localiser, scenario.options.bounds, scenario.options.seed)
    if scenario.mode in Pursuit.modes:
        pursuit = Pursuit(scenario.robot, localiser)
        if scenario.path is not None:
            pursuit.follow(scenario.path, heading=scenario.goal_heading)
        return pursuit
    return None
