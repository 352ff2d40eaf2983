"""`ugv launch`: starts the same nodes as the launch files, without `ros2 launch`."""

from importlib.util import find_spec

import click

from ugv.cli import output
from ugv.config import schema
from ugv.config.options import Options, typed_arguments
from ugv.core.errors import InputError


class _WithArguments(click.Command):
    """A command whose help also lists the launch arguments."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Arguments"):
            formatter.write_dl([(f"{k.name}:=", k.spec.doc) for k in schema.keys(Options)])


@click.command(cls=_WithArguments)
@click.argument("graph", type=click.Choice(["sim", "robot"]))
@click.argument("arguments", nargs=-1, metavar="[NAME:=VALUE]...")
def launch(graph: str, arguments: tuple[str, ...]) -> int:
    """Start the ROS 2 nodes, on the plant or on a real base."""
    from ugv.ros.graph import node_graph
    from ugv.ros.launcher import supervise

    for argument in arguments:
        if ":=" not in argument:
            raise InputError(f"{argument!r} is not an argument; write name:=value")
    plan = node_graph(typed_arguments(arguments), simulated=graph == "sim")
    if not find_spec("rclpy"):
        raise InputError("ROS 2 is not here; source its setup.bash, or install ugv's `ros` extra")
    output.notify(plan.notices)
    return supervise(plan)
