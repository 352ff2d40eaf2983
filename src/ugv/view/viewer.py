"""The `viewer` node, which shows the robot in a browser."""

from functools import partial

from ugv.config.robot import FOOTPRINT_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.grid import GridMap
from ugv.core.mission_state import Course
from ugv.core.ports import Part
from ugv.core.samples import Lines, State
from ugv.core.status import Level, Status, progress_words
from ugv.sensing.sweep import SWEEP, Sweep
from ugv.slam.localizer import Localizer
from ugv.view.browser import Scene
from ugv.view.trail import Trail

ROBOT_DRAW_PERIOD = 0.1  # s between drawings of the robot
SLOW_PERIOD = 0.3  # s between drawings of the rest
WORKERS = ("navigator", "pursuit", "explorer", "calibrator", "checker")  # shown unless idle


class Viewer(Part):
    """Subscribes to the stack's topics and draws them in a `Scene`. It publishes nothing."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require("base.wheel_radius", *FOOTPRINT_KEYS)
        self._localizer = Localizer(self, scenario.start, topics.MAP_TO_ODOM)
        self._trails = {"estimated trail": Trail(), "true trail": Trail()}
        self._statuses: dict[str, Status] = {}
        self._speed = ""
        # These wait to be drawn until someone is watching.
        self._grids: dict[str, GridMap] = {}
        self._drawings: dict[str, Lines] = {}

        self.listen(topics.ODOM, self.on_odom, depth=1)
        self.listen(topics.TRUTH, self.on_truth, depth=1)
        self.listen(SWEEP, self.on_sweep, depth=1)
        self.listen(topics.WALLS, self.on_walls, depth=1)
        for topic in (topics.ROOM, topics.HAZARD_LINES, topics.UNCOVERED):
            self.listen(topic, self.on_drawings, depth=1)
        self.listen(topics.PLAN, self.on_plan, depth=1)
        self.listen(topics.MAP, partial(self.on_grid, "map"), depth=1)
        self.listen(topics.COVERED, partial(self.on_grid, "covered"), depth=1)
        self.listen(topics.DIAGNOSTICS, self.on_statuses, depth=100)
        self.every(ROBOT_DRAW_PERIOD, self.draw_robot)
        self.every(SLOW_PERIOD, self.draw_the_rest)

    def start(self, now: float, stamp: float) -> None:
        self._scene = Scene(self._robot, self._localizer.map_to_odom)
        self.say(Status(f"watch it at {self._scene.address}"))

    def stop(self, now: float) -> None:
        self._scene.close()

    def on_odom(self, now: float, state: State) -> None:
        self._trails["estimated trail"].add(self._localizer.pose.point)
        self._speed = f"{state.twist.vx:.2f} m/s, {state.twist.wz:.2f} rad/s"

    def on_truth(self, now: float, truth: State) -> None:
        self._trails["true trail"].add(truth.pose.point)

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        if self._scene.watched:
            pose = self._localizer.map_to_odom.compose(sweep.pose)
            self._scene.draw_scan(pose.to_world(sweep.hits))

    def on_walls(self, now: float, drawings: list[Lines]) -> None:
        for lines in filter(_is_paired, drawings):
            self._scene.draw_segments("walls", lines.points.reshape(-1, 2))
            self._scene.bring_into_view(lines.points)

    def on_drawings(self, now: float, drawings: list[Lines]) -> None:
        self._drawings |= {lines.name: lines for lines in filter(_is_paired, drawings)}

    def on_plan(self, now: float, plan: Course) -> None:
        odom = self._localizer.map_to_odom
        in_map = plan.points if plan.frame == "map" else odom.to_world(plan.points)
        self._scene.draw_line("path", in_map)

    def on_grid(self, name: str, now: float, grid: GridMap) -> None:
        self._grids[name] = grid

    def on_statuses(self, now: float, statuses: dict[str, Status]) -> None:
        # A name becomes a heading on the page, and comes from the network.
        self._statuses |= {name: status for name, status in statuses.items() if name.isalpha()}

    def draw_robot(self, now: float) -> None:
        self._scene.place_robot(self._localizer.pose)

    def draw_the_rest(self, now: float) -> None:
        if not self._scene.watched:
            return
        while self._grids:
            self._scene.draw_grid(*self._grids.popitem())
        while self._drawings:
            self._scene.draw(self._drawings.popitem()[1])
        for name, trail in self._trails.items():
            self._scene.draw_line(name, trail.points)
        self._scene.say(self._facts())

    def _facts(self) -> dict[str, str]:
        values = dict(pair for status in self._statuses.values() for pair in status.values)
        if "slip left" in values and "slip right" in values:
            slip = f"left {values['slip left']}, right {values['slip right']}"
        else:
            slip = f"left less right {values.get('slip difference', 'unknown')}"
        facts = {"Mode": str(values.get("mode", "")), "Speed": self._speed, "Slip": slip}
        if done := progress_words(values):
            facts["Progress"] = done
        for name, status in self._statuses.items():
            if status.level is not Level.OK or (name in WORKERS and status != Status("idle")):
                facts[name.title()] = status.message
        return facts


def _is_paired(lines: Lines) -> bool:
    return not lines.joined and len(lines.points) % 2 == 0
