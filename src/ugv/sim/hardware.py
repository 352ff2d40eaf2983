"""The plant node. It has the same topics as real hardware, and also publishes ground truth."""

from collections.abc import Sequence

import numpy as np

from ugv.config.robot import FOOTPRINT_KEYS, MOTOR_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Part, Topic
from ugv.core.samples import Duty, Echo, GyroSample, Lines, State
from ugv.core.status import Status
from ugv.core.timing import TIMEOUT, Watchdog
from ugv.sim.firmware import Firmware
from ugv.sim.plant import PERIOD, STEPS_PER_SCAN, Plant, Readings
from ugv.view.drawings import moving_lines, robot_lines, room_lines
from ugv.view.trail import Trail

TRAIL = Topic("trail", messages.LINES, doc="Where the simulated robot has truly been")
TRUE_ROBOT = Topic(
    "true_robot",
    messages.LINES,
    doc="The simulated robot's footprint, at its true pose; yellow while the tool runs",
)
CLOCK = Topic("/clock", messages.CLOCK, doc="With `use_sim_time:=true`")

TRAIL_PERIOD = 0.5  # s between drawings of the trail
ROOM_PERIOD = 0.1  # s between drawings of the room and the robot
BATTERY_PERIOD = 0.2  # s
TOOL_COLOUR = "f0b000"  # of the robot, while its tool runs
MOST_WALLS = 50_000  # that are drawn; of a vast map, those nearest the start


class SimulatedHardware(Part):
    """Steps the `Plant` on a timer, and publishes its readings and the markers for RViz."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario = scenario
        scenario.robot.require(*WHEEL_KEYS, *FOOTPRINT_KEYS, *MOTOR_KEYS)
        self.plant = Plant(scenario)  # a benchmark may put other physics here
        self.readings: Readings | None = None  # the latest
        self._began = 0.0  # the start, on the steady clock
        self._epoch = 0.0  # the same moment in ROS time
        self._script_waits = scenario.script is not None
        self._trail = Trail()
        self.tool = Watchdog()  # fresh while the brush or blade runs

        takes_velocity = scenario.robot.board.takes_velocity
        self.firmware = Firmware(self, scenario.robot) if takes_velocity else None
        if not takes_velocity:
            self.listen(topics.DUTY, self.on_duty, depth=1)
        if scenario.robot.base.type == "car":
            self.listen(topics.STEERING, self.on_steering, depth=1)
        if self._script_waits:  # until odometry is running
            self.listen(topics.ODOM, self.on_odom, depth=1, while_busy=True)
        self.adjusts("slip", self.on_slip)
        # Two timers, so that in lockstep the wheels have been answered before a scan arrives.
        self.every(PERIOD, self.move, punctual=True)
        self.every(PERIOD, self.look, punctual=True)
        self.listen(topics.TOOL, self.on_tool, depth=1)
        self.every(BATTERY_PERIOD, self.report_battery)
        self.every(TRAIL_PERIOD, self.draw_trail)
        self.every(ROOM_PERIOD, self.draw_room)
        self.every(ROOM_PERIOD, self.draw_robot)
        self._clock = self.publishes(CLOCK) if scenario.options.use_sim_time else None
        self._wheels = None if takes_velocity else self.publishes(topics.WHEELS)
        self._gyro = self.publishes(topics.GYRO)
        self._truth = self.publishes(topics.TRUTH)
        self._scan = self.publishes(topics.SCAN)
        rangers = scenario.robot.sensors.rangers
        self._echoes = {name: self.publishes(topics.ranger(name)) for name in rangers}
        self._walls = self.publishes(topics.WALLS)
        self._trails = self.publishes(TRAIL)
        self._true_robot = self.publishes(TRUE_ROBOT)
        self._room = self.publishes(topics.ROOM)
        self._bumper = self.publishes(topics.BUMPER) if scenario.plant.bumper else None
        self._battery = self.publishes(topics.BATTERY) if scenario.robot.sensors.battery else None
        self._cliff = self.publishes(topics.CLIFF) if scenario.robot.sensors.cliff else None

    @property
    def busy(self) -> bool:
        return self._script_waits

    def start(self, now: float, stamp: float) -> None:
        self._began = now
        self._epoch = stamp
        walls = self._scenario.arena.walls
        nearest = np.abs(walls[:, 0] - self._scenario.start.point).argsort()[:MOST_WALLS]
        lines = Lines("walls", walls[nearest].ravel(), joined=False, width=0.03, colour="e6e8eb")
        self._walls.send([lines] if len(walls) else [])

    def stop(self, now: float) -> None:
        plant = self.plant
        self.say(Status(f"drove {plant.distance:.1f} m; wall touches: {plant.body.touches}"))

    def on_duty(self, now: float, duty: Duty) -> None:
        self.plant.on_duty(duty.duties)

    def on_steering(self, now: float, angle: float) -> None:
        self.plant.steering = angle

    def on_odom(self, now: float, state: State) -> None:
        self.plant.start_script()
        self._script_waits = False

    def on_slip(self, now: float, slip: Sequence[float]) -> None:
        self.plant.slip = (slip[0], slip[1])

    def move(self, now: float) -> None:
        if self.readings is None:
            self._began = now
            self.readings = self.plant.read_at_rest()
        else:
            if now - self._began - self.plant.time > 2 * TIMEOUT:  # this process was frozen
                self.plant.step(TIMEOUT)  # after which a board's own timer stops the motors
            self.readings = self.plant.step(now - self._began - self.plant.time)
        stamp = self._epoch + self.plant.time
        if self._clock:
            self._clock.send(stamp)
        if self.readings.gyro is not None:
            self._gyro.send(GyroSample(stamp, self.readings.gyro))
        wheels = self.readings.wheels._replace(stamp=stamp)
        if self.firmware:
            self.plant.on_duty(self.firmware.step(now, wheels))
        elif self._wheels:
            self._wheels.send(wheels)

    def look(self, now: float) -> None:
        assert self.readings
        stamp = self._epoch + self.plant.time
        if self._truth.is_watched():
            self._truth.send(self.plant.truth._replace(stamp=stamp))
        if scan := self.readings.scan:
            period = scan.period or STEPS_PER_SCAN * PERIOD
            self._scan.send(scan._replace(stamp=self._epoch + scan.stamp, period=period))
        for name, distance in self.readings.ranges.items():
            self._echoes[name].send(self._echo(stamp, name, distance))
        if self._bumper:
            self._bumper.send(self.plant.body.in_contact)
        if self._cliff:
            self._cliff.send(self.plant.sees_no_floor)
        self._trail.add(self.plant.body.pose.point)

    def on_tool(self, now: float, runs: bool) -> None:
        if runs:
            self.tool.feed(now)
        else:
            self.tool.starve()

    def report_battery(self, now: float) -> None:
        if self._battery:
            self._battery.send(self.plant.battery.sample)

    def draw_trail(self, now: float) -> None:
        if self._trails.is_watched() and len(points := self._trail.points) > 1:
            self._trails.send([Lines("trail", points, joined=True, width=0.015, colour="4da3ff")])

    def draw_robot(self, now: float) -> None:
        if self._true_robot.is_watched():
            footprint = self._scenario.robot.footprint
            outline = robot_lines(self.plant.body.pose, footprint)
            self._true_robot.send(
                [outline._replace(colour=TOOL_COLOUR) if self.tool.fresh(now) else outline]
            )

    def draw_room(self, now: float) -> None:
        room = self._scenario.room
        is_due = self._room.last is None or room.people or room.doors
        if is_due and self._room.is_watched():
            self._room.send([*room_lines(room), moving_lines(self.plant.room_state.walls)])

    def status(self, now: float) -> Status:
        return self.plant.status()

    def final_outcome(self) -> Outcome | None:
        touches = self.plant.body.touches
        if not touches:
            return None
        return Outcome(Result.TOUCHED, "1 time" if touches == 1 else f"{touches} times")

    def _echo(self, stamp: float, name: str, distance: float) -> Echo:
        ranger = self._scenario.robot.sensors.rangers[name]
        return Echo(
            stamp,
            distance,
            f"range_{name}",
            ranger.type == "infrared",
            ranger.field_of_view,
            ranger.min_range,
            ranger.max_range,
        )
