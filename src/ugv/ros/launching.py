"""The node graph as a description for `ros2 launch`."""

import atexit
import shutil
import sys
import tempfile
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node

from ugv import schema
from ugv.errors import InputError
from ugv.options import REAL_ONLY, SIMULATION_ONLY, Options
from ugv.ros.graph import NodeSpec, cause_of_death, node_graph


def launch_description(*, simulated: bool) -> LaunchDescription:
    foreign = REAL_ONLY if simulated else SIMULATION_ONLY
    keys = [key for key in schema.keys(Options) if key.name not in foreign]
    declared = [
        DeclareLaunchArgument(k.name, default_value="", description=k.spec.doc) for k in keys
    ]
    start = OpaqueFunction(function=_actions, args=[[key.name for key in keys], simulated])
    return LaunchDescription([*declared, start])


def _actions(context: LaunchContext, names: list[str], simulated: bool) -> list[Any]:
    try:
        graph = node_graph(_arguments(context, names), simulated=simulated)
    except InputError as error:
        print(f"ugv: {error}", file=sys.stderr)
        raise SystemExit(2) from None

    folder = Path(tempfile.mkdtemp(prefix="ugv-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    actions = [LogInfo(msg=notice) for notice in graph.notices]
    for node in graph.nodes:
        action = Node(
            executable=node.command[0],
            arguments=node.command[1:],
            name=node.name,
            exec_name=node.name,
            namespace=graph.namespace,
            parameters=[str(node.write_parameters(folder))],
            remappings=list(node.remappings.items()),
            additional_env=graph.environment,
            output="screen",
            on_exit=None if node.viewer else partial(_on_exit, node),
        )
        actions.append(action)
    if graph.duration:
        actions.append(TimerAction(period=graph.duration, actions=[Shutdown(reason="duration")]))
    return actions


def _arguments(context: LaunchContext, names: list[str]) -> dict[str, str]:
    """Ours, and any that were meant to be. A launch file that includes this one has its own too."""
    on_command_line = any(Path(a).name in ("sim.launch.py", "robot.launch.py") for a in sys.argv)
    return {
        name: value
        for name, value in context.launch_configurations.items()
        if name in names
        or (on_command_line and f"{name}:={value}" in sys.argv)
        or get_close_matches(name, names, cutoff=0.9)
    }


def _on_exit(node: NodeSpec, event: Any, context: LaunchContext) -> Any:
    if context.is_shutdown:
        return None
    if node.one_off and event.returncode == 0:
        return Shutdown(reason=f"{node.name} is done")
    # Launch reports this in one line, stops the rest, and exits with status 1.
    raise RuntimeError(cause_of_death(node.name, event.returncode))
