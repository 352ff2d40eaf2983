"""Turns the launch arguments into the list of nodes. It needs no ROS, and starts nothing."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ugv.boards.catalogue import board_class, check_port
from ugv.boards.wiring import check_wiring
from ugv.config import schema
from ugv.config.frames import MOUNT_KEYS
from ugv.config.names import MOVED_CMD_VEL, has_own_frames, topic_names
from ugv.config.options import ONE_OFF
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.mission_state import Mode
from ugv.files.robots import PLANT, read_parameters
from ugv.files.text import absolute
from ugv.ros.network import robot_network, simulation_network
from ugv.ros.startup import DEFAULT_FENCE, LAUNCHER, WHOLE_STACK, check_distribution
from ugv.run.parts import entries
from ugv.run.scenarios import load_scenario
from ugv.sensing.wheel_angles import WHEEL_ANGLES
from ugv.view.rviz import rviz_config
from ugv.view.urdf import urdf


@dataclass(frozen=True)
class NodeSpec:
    """How to start one node."""

    name: str
    command: list[str]
    parameters: dict[str, Any]
    remappings: dict[str, str] = field(default_factory=dict)
    one_off: bool = False  # it ends by itself, and the launch with it
    viewer: bool = False  # the robot carries on without it
    config: str = ""  # the text of RViz's configuration

    def write_config(self, folder: Path) -> list[str]:
        """Write RViz's configuration, if any, and return the arguments that name the file."""
        if not self.config:
            return []
        file = folder / "ugv.rviz"
        file.write_text(self.config, encoding="utf-8")
        return ["-d", str(file)]

    def write_parameters(self, folder: Path) -> Path:
        """Write the parameter file as JSON, which is YAML that never takes text for a number."""
        file = folder / f"{self.name}.yaml"
        document = {"/**": {"ros__parameters": self.parameters}}
        file.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
        return file


@dataclass(frozen=True)
class Graph:
    """Everything that a launcher needs: the nodes, their environment, and notices to print."""

    nodes: list[NodeSpec]
    namespace: str
    duration: float  # s; zero to run until interrupted
    environment: dict[str, str]
    notices: list[str]


def node_graph(
    arguments: Mapping[str, Any], *, simulated: bool, robot_keys: Mapping[str, Any] | None = None
) -> Graph:
    """Check the launch arguments and everything that they name, and list the nodes to start."""
    check_distribution()
    scenario = load_scenario(arguments, simulated=simulated, robot_keys=robot_keys)
    notices = list(scenario.notices)
    options = replace(scenario.options, record=_record_folder(scenario, notices))
    scenario = replace(scenario, options=options)
    if not simulated:
        _check_base(scenario.robot, waits=scenario.mode not in ONE_OFF)
    names = topic_names(scenario.robot, options.namespace)
    if options.view and not find_spec("viser"):
        raise InputError("view needs the viser package; run `pip install viser`")

    shared = schema.flatten(scenario.robot) | schema.flatten(options) | {WHOLE_STACK: True}
    shared[DEFAULT_FENCE] = scenario.default_fence
    if not simulated:  # the nodes look on TF for the mounts that they are not given
        stated = {*read_parameters(Path(options.robot)), *(robot_keys or {})}
        shared = {name: shared[name] for name in shared if name not in MOUNT_KEYS - stated}
    plant = schema.flatten(scenario.plant, PLANT)  # only the plant may know these
    if scenario.hint is None and "start" in shared:
        plant["start"] = shared.pop("start")
    nodes = [
        NodeSpec(
            entry.name,
            [sys.executable, "-m", "ugv.ros", entry.name],
            shared | plant if entry.simulates else shared,
            one_off=entry.one_off and scenario.mode in (*ONE_OFF, Mode.MAP),
            viewer=entry.optional,
        )
        for entry in entries(scenario)
    ]
    if topics.CMD_VEL.name in names:
        notices.append(f"the base listens on cmd_vel, so ugv takes commands on {MOVED_CMD_VEL}")
    nodes += _viewers(scenario, notices)

    network = simulation_network() if simulated else robot_network(options.network)
    notices += filter(None, [network.notice])
    environment = {LAUNCHER: str(os.getpid()), **network.environment}
    return Graph(nodes, "/" + options.namespace.strip("/"), options.duration, environment, notices)


def _record_folder(scenario: Scenario, notices: list[str]) -> str:
    """The folder for the records of runs; empty if there are to be none."""
    wanted = scenario.options.record or str(not scenario.simulated)
    if wanted.lower() == "false" or scenario.mode is Mode.CHECK:
        return ""
    if not (find_spec("mcap") and find_spec("rosbags")):
        notices.append("jobs are not recorded, since that needs `pip install rosbags mcap`")
        return ""
    state = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state")
    return str(absolute(str(state / "ugv" / "runs") if wanted.lower() == "true" else wanted))


def _check_base(robot: Robot, *, waits: bool) -> None:
    if robot.base.type == "car":
        raise InputError("a car cannot be launched on a real base, since no driver steers one")
    if robot.board.takes_velocity:
        check_wiring(robot)
    elif board_class(robot):
        check_port(robot.board.port, may_be_missing=waits)


def _viewers(scenario: Scenario, notices: list[str]) -> list[NodeSpec]:
    options = scenario.options
    nodes = []
    clock = {"use_sim_time": options.use_sim_time}
    has_own_model = has_own_frames(scenario.robot) and not scenario.simulated
    wants_model = not has_own_model if options.model is None else options.model
    publisher = _installed("robot_state_publisher")
    if wants_model and publisher:
        parameters = {**clock, "robot_description": urdf(scenario.robot, options.frame_prefix)}
        joints = {"joint_states": WHEEL_ANGLES.name}
        nodes.append(
            NodeSpec("robot_state_publisher", [publisher], parameters, joints, viewer=True)
        )
    elif wants_model:
        notices.append("robot_state_publisher is not installed, so there is no robot model")

    # In mode check, RViz's log would bury the instructions.
    if options.rviz is False or (options.rviz is None and scenario.mode is Mode.CHECK):
        return nodes
    rviz = _installed("rviz2")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if rviz and (options.rviz or display):
        config = rviz_config(scenario, with_model=bool(publisher) or not wants_model)
        nodes.append(NodeSpec("rviz2", [rviz], clock, viewer=True, config=config))
    else:
        notices.append("RViz is off: " + ("there is no display" if rviz else "it is not installed"))
    return nodes


def _installed(package: str) -> str | None:
    """The path of the executable that a ROS package names after itself, if it is installed."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "lib", package, package) for prefix in prefixes)
    return next((str(file) for file in files if os.access(file, os.X_OK)), None)


def cause_of_death(name: str, status: int) -> str:
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return f"{name} {how}, so the other nodes are being stopped"
