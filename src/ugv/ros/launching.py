"""The node graph as a description for `ros2 launch`."""

import atexit
import inspect
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from launch import Event, EventHandler, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
    UnsetLaunchConfiguration,
)
from launch.substitutions import LaunchConfiguration
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from ugv.config import schema
from ugv.config.options import REAL_ONLY, SIMULATION_ONLY, Options, typed_arguments
from ugv.core.errors import InputError
from ugv.ros.graph import NodeSpec, cause_of_death, node_graph
from ugv.ros.including import SET_PARAMETERS, read_inclusion, was_typed

FILES = ("sim.launch.py", "robot.launch.py")
FAILED = 1  # a node's exit status


def launch_description(*, simulated: bool) -> LaunchDescription:
    foreign = REAL_ONLY if simulated else SIMULATION_ONLY
    keys = [key for key in schema.keys(Options) if key.name not in foreign]
    declared = [
        DeclareLaunchArgument(k.name, default_value="", description=k.spec.doc) for k in keys
    ]
    start = OpaqueFunction(function=_actions, args=[[key.name for key in keys], simulated])
    # Declared in a scope of their own, so that an including file does not get their defaults.
    return LaunchDescription([GroupAction(declared), start])


def _actions(context: LaunchContext, names: list[str], simulated: bool) -> list[Any]:
    inherited: list[str] = []
    try:
        typed_arguments(sys.argv)  # launch itself keeps only the last of a name
        passed, forwarded, typed = _given(context)
        arguments, robot_keys, inherited, notices = read_inclusion(
            context.launch_configurations, names, passed, forwarded=forwarded, typed=typed
        )
        graph = node_graph(arguments, simulated=simulated, robot_keys=robot_keys)
    except InputError as error:
        source = f" (the including file gave {', '.join(inherited)})" if inherited else ""
        print(f"ugv: {error}{source}", file=sys.stderr)
        raise SystemExit(2) from None

    folder = Path(tempfile.mkdtemp(prefix="ugv-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    actions = [LogInfo(msg=notice) for notice in notices + graph.notices]
    actions.append(UnsetLaunchConfiguration(SET_PARAMETERS))  # ours are in the nodes' files by now
    for node in graph.nodes:
        action = Node(
            executable=node.command[0],
            arguments=[*node.command[1:], *node.write_config(folder)],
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
    return [GroupAction(actions)]


def _given(context: LaunchContext) -> tuple[list[str], list[str], bool]:
    """The arguments that our file was included with, those that only hand on the including file's
    own, and whether they come from the command line."""
    include = _include_in_hand()
    file = Path(include.launch_description_source.location if include else "")
    if include is None or file.name not in FILES:
        return [], [], False

    def text(value: Any) -> str:
        return str(perform_substitutions(context, normalize_to_list_of_substitutions(value)))

    def is_own_value(name: str, value: Any) -> bool:
        first, *rest = normalize_to_list_of_substitutions(value) or [None]
        return (
            isinstance(first, LaunchConfiguration)
            and not rest
            and text(first.variable_name) == name
        )

    given = {text(name): value for name, value in include.launch_arguments}
    forwarded = [name for name, value in given.items() if is_own_value(name, value)]
    return list(given), forwarded, was_typed(file, sys.argv)


def _include_in_hand() -> Any:
    """Launch does not tell an included file, but the include is still being visited, up the stack.

    `ros2 launch` runs a file by including it too.
    """
    frame = inspect.currentframe()
    while frame:
        for value in frame.f_locals.values():
            if isinstance(value, IncludeLaunchDescription):
                return value
        frame = frame.f_back
    return None


def _on_exit(node: NodeSpec, event: Any, context: LaunchContext) -> Any:
    if context.is_shutdown:
        return _failure(node.name) if event.returncode == FAILED else None
    if node.one_off and event.returncode == 0:
        return Shutdown(reason=f"{node.name} is done")
    # Launch reports this in one line, stops the rest, and exits with status 1.
    raise RuntimeError(cause_of_death(node.name, event.returncode))


def _failure(name: str) -> list[Any]:
    """Only an error gives launch the exit status 1.

    It is raised on an event of its own, so that every other handler still hears of the node's end.
    """

    def fail(context: LaunchContext) -> None:
        raise RuntimeError(f"{name} ended in a fault, or with its job undone")

    event = Event()
    handler = EventHandler(
        matcher=lambda other: other is event, entities=OpaqueFunction(function=fail)
    )
    return [RegisterEventHandler(handler), EmitEvent(event=event)]
