"""The one description of the node graph. It needs no ROS, and starts nothing."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ugv import schema
from ugv.boards.catalogue import board_class, check_port
from ugv.errors import InputError
from ugv.files.presets import config_folder
from ugv.files.robots import PLANT
from ugv.files.scenarios import load_scenario
from ugv.ros.process import LAUNCHER
from ugv.scenario import Scenario
from ugv.urdf import urdf

JOBS = {"calibrate": "calibrator", "check": "checker"}  # modes with a node of their own


@dataclass(frozen=True)
class NodeSpec:
    name: str
    command: list[str]
    parameters: dict[str, Any]
    remappings: dict[str, str] = field(default_factory=dict)
    one_off: bool = False  # it ends by itself, and the launch with it
    viewer: bool = False  # the robot carries on without it

    def write_parameters(self, folder: Path) -> Path:
        """As JSON, which is YAML in which text is never mistaken for a number."""
        file = folder / f"{self.name}.yaml"
        document = {"/**": {"ros__parameters": self.parameters}}
        file.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
        return file


@dataclass(frozen=True)
class Graph:
    nodes: list[NodeSpec]
    namespace: str
    duration: float  # s; zero to run until interrupted
    environment: dict[str, str]
    notices: list[str]


def node_graph(arguments: Mapping[str, str], *, simulated: bool) -> Graph:
    """Check the launch arguments and everything that they name, and list the nodes to start."""
    scenario = load_scenario(arguments, simulated=simulated)
    options, notices = scenario.options, list(scenario.notices)
    if scenario.robot.base.type == "car":
        raise InputError(
            "a car cannot be launched, since no topic carries its steering; use ugv sim"
        )
    board = None if simulated else board_class(scenario.robot)
    if board:
        check_port(scenario.robot.board.port)
    shared = schema.flatten(scenario.robot) | schema.flatten(options)

    def own(name: str, extra: Mapping[str, Any] = {}, **remappings: str) -> NodeSpec:
        return NodeSpec(
            name,
            [sys.executable, "-m", "ugv.ros", name],
            {**shared, **extra},
            remappings,
            name in JOBS.values(),
        )

    nodes = [own("plant", schema.flatten(scenario.departures, PLANT))] if simulated else []
    if board or not (simulated or scenario.robot.sensors.encoders):
        nodes.append(own("driver"))
    if options.mode != "check":
        nodes += [own("powertrain", cmd_vel="cmd_vel_safe"), own("odometry"), own("guard")]
    nodes += map(own, [JOBS[options.mode]] if options.mode in JOBS else ["pursuit", "explorer"])
    if (source := options.map_source(scenario.robot.sensors.lidar)) != "none":
        nodes += [own("mapper" if source == "builtin" else "relay"), own("navigator")]
    if options.view and not find_spec("viser"):
        raise InputError("view needs the viser package; install ugv's `view` extra")
    nodes += [replace(own("viewer"), viewer=True)] if options.view else []
    nodes += _viewers(scenario, notices)

    environment = {LAUNCHER: str(os.getpid())}
    if simulated:  # so that a simulation never commands a real robot on the same network
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    return Graph(nodes, "/" + options.namespace.strip("/"), options.duration, environment, notices)


def _viewers(scenario: Scenario, notices: list[str]) -> list[NodeSpec]:
    options, nodes = scenario.options, []
    clock = {"use_sim_time": options.use_sim_time}
    if publisher := _installed("robot_state_publisher"):
        model = urdf(scenario.robot, (options.namespace.strip("/") + "/").lstrip("/"))
        parameters, joints = {**clock, "robot_description": model}, {"joint_states": "wheel_states"}
        nodes.append(
            NodeSpec("robot_state_publisher", [publisher], parameters, joints, viewer=True)
        )
    else:
        notices.append("robot_state_publisher is not installed, so there is no robot model")

    rviz = _installed("rviz2")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if rviz and (options.rviz or (display and options.rviz is None)):
        command = [rviz, "-d", str(config_folder() / "ugv.rviz")]
        nodes.append(NodeSpec("rviz2", command, clock, viewer=True))
    elif options.rviz is not False:
        notices.append("RViz is off: " + ("there is no display" if rviz else "it is not installed"))
    return nodes


def _installed(package: str) -> str | None:
    """The executable that a ROS package names after itself."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "lib", package, package) for prefix in prefixes)
    return next((str(file) for file in files if os.access(file, os.X_OK)), None)


def cause_of_death(name: str, status: int) -> str:
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return f"{name} {how}, so the other nodes are being stopped"
