"""Checks the ROS graph for faults that DDS does not report, such as mismatched types or QoS."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from ugv.core import messages, topics
from ugv.core.ports import Delivery, Part
from ugv.run.parts import BY_NAME

UNNAMED = "_NODE_NAME_UNKNOWN_"  # a node's name until discovery has learnt it
TWISTS = ("Twist", "TwistStamped")


def trouble(node: Node, part: Part, name_of: Callable[[str], str], stamped: bool) -> str:
    """The worst problem on the part's topics, or "". `name_of` maps a topic to its name here."""
    return next(_troubles(node, part, name_of, stamped), "")


def _troubles(
    node: Node, part: Part, name_of: Callable[[str], str], stamped: bool
) -> Iterator[str]:
    for topic in (output.topic for output in part.outputs):
        name = name_of(topic.name)
        if topic.name == topics.BASE_COMMAND and node.get_name() == "driver":
            is_stamped = topic.message is messages.BASE_TWIST_STAMPED
            listeners = node.get_subscriptions_info_by_topic(node.resolve_topic_name(name))
            kinds = _kinds([info for info in listeners if info.node_name != node.get_name()])
            if kinds == {TWISTS[not is_stamped]}:
                fix = f"board.stamped: {str(not is_stamped).lower()}"
                yield f"the base takes {name} as {TWISTS[not is_stamped]}; set {fix}"
        elif topic is topics.ODOM and (others := _other_publishers(node, name)):
            yield f"{name} is published by {others} too; set board.publishes_odom: true"

    for action in part.actions:
        if others := _other_publishers(node, f"{action.name}/_action/status"):
            fix = "set pursuit.accept_goals: false"
            yield f"{others} serves {action.name} too, and both would drive; {fix}"

    for port in part.inputs.values():
        name = name_of(port.topic.name)
        if port.topic.delivery in (Delivery.COMMAND, Delivery.EVENT) and _is_unreliable(node, name):
            yield f"{name} is being published at best effort and is ignored; publish it reliably"
        if port.topic.message is messages.TELEOP and len(published_as(node, name)) > 1:
            yield f"{name} is being published as both types, and one is ignored; use only one"
        elif port.topic.message is messages.COMMAND:
            other = TWISTS[not stamped]
            if other in published_as(node, name):
                yield (
                    f"{name} is being published as {other} and is ignored; publish"
                    f" {TWISTS[stamped]}, or launch with stamped:={str(not stamped).lower()}"
                )


def stack_trouble(node: Node) -> str:
    """A problem that affects the whole stack, with /clock or robot_description, or ""."""
    clocks = node.count_publishers("/clock") if node.get_parameter("use_sim_time").value else 1
    if clocks == 0:
        return "use_sim_time is true, but nothing publishes /clock; launch with use_sim_time:=false"
    if clocks > 1:
        return (
            f"{clocks} nodes publish /clock, so time jumps about; launch with use_sim_time:=false"
        )
    models = node.get_publishers_info_by_topic(node.resolve_topic_name("robot_description"))
    if len(models) > 1:
        return "two nodes publish robot_description; launch with model:=false to keep only yours"
    return ""


def published_as(node: Node, name: str) -> set[str]:
    return _kinds(node.get_publishers_info_by_topic(node.resolve_topic_name(name)))


def publishers(node: Node, name: str) -> list[str]:
    """The names of a topic's publishers, each with its namespace if that is not ours."""
    return sorted(
        info.node_name
        if info.node_namespace == node.get_namespace()
        else f"{info.node_namespace.rstrip('/')}/{info.node_name}"
        for info in node.get_publishers_info_by_topic(node.resolve_topic_name(name))
        if info.node_name != UNNAMED
    )


def _is_unreliable(node: Node, name: str) -> bool:
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(name))
    return any(info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for info in publishers)


def _other_publishers(node: Node, name: str) -> str:
    others = {
        f"{info.node_namespace.rstrip('/')}/{info.node_name}"
        for info in node.get_publishers_info_by_topic(node.resolve_topic_name(name))
        if not (info.node_name in BY_NAME and info.node_namespace == node.get_namespace())
        and info.node_name != UNNAMED
    }
    return " and ".join(sorted(others))


def _kinds(endpoints: list[Any]) -> set[str]:
    return {endpoint.topic_type.rpartition("/")[2] for endpoint in endpoints}
