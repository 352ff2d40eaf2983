"""RViz's configuration for one run: a display for each thing that this robot will publish."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from ugv.config.names import has_own_frames, topic_names
from ugv.config.options import ONE_OFF
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.grid import FREE
from ugv.core.mission_state import Mode

Entry = dict[str, Any]

FILE_HEADER = (
    "# Made by ugv. Topic names are relative, so RViz follows the namespace that it runs in.\n"
)
LATCHED = {"Durability Policy": "Transient Local"}
SENSOR = {"Reliability Policy": "Best Effort"}
MAP_ALPHA = 0.35  # its walls show, and neither the open floor nor the unknown floods the view
FAINT_MAP_ALPHA = 0.12  # where the true walls are drawn over it
# The camera.
LEAST_VIEW = 3.0  # m across, at least
DISTANCE = 1.55  # times the size of the area in view
ASPECT = 1.25  # of the view
PITCH = 1.2  # rad
FROM_THE_SOUTH = round(1.5 * math.pi, 3)  # rad
GRID_MARGIN = 4  # m


def rviz_config(scenario: Scenario, *, with_model: bool = True) -> str:
    centre, size = _framing(scenario)
    is_mapless = scenario.mode is Mode.CHECK  # that mode has no odometry either
    manager = {
        "Class": "",
        "Name": "root",
        "Enabled": True,
        "Global Options": {
            "Fixed Frame": scenario.options.frame_prefix + "base_link" if is_mapless else "map",
            "Background Color": "35; 39; 43",
            "Frame Rate": 30,
        },
        "Displays": [_grid(centre, size), *_displays(scenario, with_model)],
        "Tools": list(_tools(scenario)),
        "Views": {"Current": _camera(centre, size)},
    }
    config = {
        "Panels": [{"Class": "rviz_common/Displays", "Name": "Displays"}],
        "Visualization Manager": manager,
        "Window Geometry": {"Width": 1280, "Height": 800},
    }
    return FILE_HEADER + yaml.safe_dump(config, sort_keys=False)


def _displays(scenario: Scenario, with_model: bool) -> Iterator[Entry]:
    if with_model:
        source = {"Description Source": "Topic"}
        model = {"Description Topic": _topic("robot_description", LATCHED)}
        yield _plugin("RobotModel") | {"Name": "Robot", "Enabled": True} | source | model
    yield _display("MarkerArray", "State", "state_text")
    yield from _sensors(scenario)
    if scenario.mode is not Mode.CHECK:
        yield from _work(scenario)
        if scenario.simulated:
            yield from _truth(scenario)


def _sensors(scenario: Scenario) -> Iterator[Entry]:
    robot = scenario.robot
    if robot.sensors.lidar:
        name = topic_names(robot, scenario.options.namespace)[topics.SCAN.name] or topics.SCAN.name
        yield _display("LaserScan", "Scan", name, SENSOR) | {
            "Style": "Flat Squares",
            "Color Transformer": "FlatColor",
            "Color": "255; 90; 90",
            "Size (m)": 0.03,
        }
    for name in robot.sensors.rangers:
        cone = _display("Range", f"Range {name}", topics.ranger(name).name, SENSOR)
        yield cone | {"Color": "255; 200; 80", "Alpha": 0.25}


def _work(scenario: Scenario) -> Iterator[Entry]:
    if scenario.has_map:
        shows_walls = scenario.mode is Mode.MAP or not scenario.simulated
        alpha = MAP_ALPHA if shows_walls else FAINT_MAP_ALPHA
        faint = {"Color Scheme": "map", "Alpha": alpha, "Draw Behind": True}
        yield _display("Map", "Map", topics.MAP.name, LATCHED) | faint
        yield _display("MarkerArray", "Areas and charger", topics.SITE.name, LATCHED)
    if scenario.mode is Mode.COVER:
        swept = {"Color Scheme": "costmap", "Alpha": 0.3}
        yield _display("Map", "Covered floor", topics.COVERED.name, LATCHED) | swept
        yield _display("MarkerArray", "Floor left uncovered", topics.UNCOVERED.name, LATCHED)
    if scenario.mode not in ONE_OFF:
        yield _display("MarkerArray", "Hazards and bounds", topics.HAZARD_LINES.name, LATCHED)
        line = {"Line Style": "Billboards", "Line Width": 0.02, "Color": "42; 200; 110"}
        yield _display("Path", "Path", topics.PLAN.name, LATCHED) | line
    if scenario.mode in (Mode.FOLLOW, Mode.COVER, Mode.MAP, Mode.DOCK):
        dot = {"Radius": 0.04, "Color": "255; 230; 60"}
        yield _display("PointStamped", "Lookahead point", "pursuit/lookahead") | dot
    if not has_own_frames(scenario.robot):  # otherwise ugv's odom frame is not on TF
        yield _odometry()


def _odometry() -> Entry:
    arrow = {
        "Value": "Arrow",
        "Color": "232; 130; 12",
        "Shaft Length": 0.06,
        "Shaft Radius": 0.008,
        "Head Length": 0.04,
        "Head Radius": 0.02,
    }
    return _display("Odometry", "Odometry", topics.ODOM.name) | {
        "Keep": 200,
        "Position Tolerance": 0.15,
        "Angle Tolerance": 0.5,
        "Covariance": {"Value": False},
        "Shape": arrow,
    }


def _truth(scenario: Scenario) -> Iterator[Entry]:
    yield _display("MarkerArray", "True robot", "true_robot")
    yield _display("MarkerArray", "True trail", "trail")
    if len(scenario.arena.walls):
        yield _display("MarkerArray", "Walls", topics.WALLS.name, LATCHED)
    if scenario.options.room:
        yield _display("MarkerArray", "Room", topics.ROOM.name, LATCHED)


def _tools(scenario: Scenario) -> Iterator[Entry]:
    yield _plugin("MoveCamera")
    if scenario.mode in ONE_OFF:
        return
    yield _plugin("SetGoal") | {"Topic": _topic("goal_pose")}  # which Nav2 hears too
    if scenario.has_map:
        yield _plugin("SetInitialPose") | {"Topic": _topic("initialpose")}
    if scenario.robot.pursuit.accept_goals:
        yield _plugin("PublishPoint") | {"Single click": False, "Topic": _topic("clicked_point")}


def _framing(scenario: Scenario) -> tuple[complex, float]:
    """The centre and the height of a view that holds the start, the path or goal, and the map."""
    if scenario.mode is Mode.CHECK:
        return 0j, LEAST_VIEW
    places = [np.array([scenario.start.point]), scenario.arena.walls.ravel()]
    if scenario.path is not None:
        places.append(scenario.path)
    if goal := scenario.options.first_goal:
        places.append(np.array([complex(goal.x, goal.y)]))
    if saved := scenario.saved_map:
        places.append(saved.centres(*(saved.cells == FREE).nonzero()))
    points = np.concatenate(places)
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    least = LEAST_VIEW if len(points) > 1 else 2 * LEAST_VIEW
    return (low + high) / 2, max((high - low).real / ASPECT, (high - low).imag, least)


def _grid(centre: complex, size: float) -> Entry:
    return _plugin("Grid") | {
        "Name": "Grid",
        "Enabled": True,
        "Cell Size": 1,
        "Plane Cell Count": min(2 * math.ceil(size + GRID_MARGIN), 1000),
        "Offset": {"X": round(centre.real), "Y": round(centre.imag), "Z": 0},
        "Color": "110; 115; 122",
        "Alpha": 0.3,
    }


def _camera(centre: complex, size: float) -> Entry:
    return _plugin("Orbit") | {
        "Name": "Current View",
        "Target Frame": "<Fixed Frame>",
        "Distance": round(DISTANCE * size, 2),
        "Pitch": PITCH,
        "Yaw": FROM_THE_SOUTH,
        "Focal Point": {"X": round(centre.real, 2), "Y": round(centre.imag, 2), "Z": 0},
    }


def _plugin(kind: str) -> Entry:
    return {"Class": f"rviz_default_plugins/{kind}"}


def _display(kind: str, name: str, topic: str, qos: Entry | None = None) -> Entry:
    return _plugin(kind) | {"Name": name, "Enabled": True, "Topic": _topic(topic, qos)}


def _topic(name: str, qos: Entry | None = None) -> Entry:
    return {
        "Value": name,
        "Depth": 5,
        "History Policy": "Keep Last",
        "Reliability Policy": "Reliable",
        "Durability Policy": "Volatile",
    } | (qos or {})
