"""The node graph as a description for `ros2 launch`."""

import atexit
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
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
    UnsetLaunchConfiguration,
)
from launch_ros.actions import Node

from ugv.config import schema
from ugv.config.options import REAL_ONLY, SIMULATION_ONLY, Options, typed_arguments
from ugv.core.errors import InputError
from ugv.ros.graph import NodeSpec, cause_of_death, node_graph
from ugv.ros.including import SET_PARAMETERS, read_inclusion, was_typed
from ugv.ros.startup import SUCCESSES

FAILED = 1  # a node's exit status


def launch_description(file: str, *, simulated: bool) -> LaunchDescription:
    """The description for ugv's launch file `file`: its arguments, and then its nodes."""
    foreign = REAL_ONLY if simulated else SIMULATION_ONLY
    keys = [key for key in schema.keys(Options) if key.name not in foreign]
    declared = [
        DeclareLaunchArgument(k.name, default_value="", description=k.spec.doc) for k in keys
    ]
    start = OpaqueFunction(
        function=_actions, args=[Path(file), [key.name for key in keys], simulated]
    )
    # Declared in a scope of their own, so that an including file does not get their defaults.
    return LaunchDescription([GroupAction(declared), start])


def _actions(context: LaunchContext, file: Path, names: list[str], simulated: bool) -> list[Any]:
    inherited: list[str] = []
    try:
        typed = typed_arguments(sys.argv)  # which refuses a name that is given twice
        is_top = was_typed(file, sys.argv)
        own = [*typed, *([] if is_top else _declared_by_others(context))]
        arguments, robot_keys, inherited, notices = read_inclusion(
            context.launch_configurations, names, own, is_top=is_top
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


def _declared_by_others(context: LaunchContext) -> list[str]:
    """The arguments that `--show-args` would list for the whole launch, less ugv's own."""
    whole = getattr(context.locals.event, "launch_description", None)
    ours = {key.spec.doc for key in schema.keys(Options)}
    declared = whole.get_launch_arguments() if whole else []
    return [argument.name for argument in declared if argument.description not in ours]


def _on_exit(node: NodeSpec, event: Any, context: LaunchContext) -> Any:
    if context.is_shutdown:
        return _failure(node.name) if event.returncode == FAILED else None
    if node.one_off and event.returncode in SUCCESSES:
        return Shutdown(reason=f"{node.name} is done")
    # Launch reports this in one line, stops the rest, and exits with status 1.
    raise RuntimeError(cause_of_death(node.name, event.returncode))


def _failure(name: str) -> list[Any]:
    """Actions that make launch exit with status 1, which only a raised error does.

    It is raised on an event of its own, so that every other handler still hears of the node's end.
    """

    def fail(context: LaunchContext) -> None:
        raise RuntimeError(f"{name} ended in a fault, or with its job undone")

    event = Event()
    handler = EventHandler(
        matcher=lambda other: other is event, entities=OpaqueFunction(function=fail)
    )
    return [RegisterEventHandler(handler), EmitEvent(event=event)]
