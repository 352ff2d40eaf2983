"""Writes docs/reference.md and config/ugv.rviz from the declarations in the source."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ugv.config import schema
from ugv.config.options import LAUNCH_ONLY, REAL_ONLY, SIMULATION_ONLY, Options
from ugv.config.plant import PlantSettings
from ugv.config.robot import WHEEL_KEYS, Robot
from ugv.config.sensors import Ranger
from ugv.config.settings import BoardSettings
from ugv.config.tuning import TUNABLE
from ugv.core.messages import COMMAND, TELEOP
from ugv.core.ports import Action, Delivery, Part, Service, Topic
from ugv.core.topics import DIAGNOSTICS
from ugv.run.parts import PARTS
from ugv.run.scenarios import load_scenario
from ugv.view.rviz import rviz_config

PAGE = Path(__file__).parents[1] / "docs/reference.md"
RVIZ = PAGE.parents[1] / "config/ugv.rviz"
Row = tuple[str, ...]
DELIVERIES = {Delivery.LATCHED: ", latched", Delivery.HISTORY: ", latched"}


def every_part() -> Iterator[tuple[str, Part]]:
    """Each part, built for robots that between them use every port."""
    rover = load_scenario({"use_sim_time": True})
    sensors = replace(rover.robot.sensors, rangers={"<name>": Ranger()})
    robot = replace(rover.robot, sensors=sensors, board=BoardSettings(driver="none"))
    full = replace(rover, robot=robot)
    unmapped = replace(full, options=replace(full.options, mapper="none"))
    car = replace(full, robot=replace(robot, base=replace(robot.base, type="car")))
    board = BoardSettings(driver="velocity", odometry_topic="odom/unfiltered")
    velocity = replace(full, robot=replace(robot, board=board))
    for entry in PARTS:
        if not entry.optional:  # a viewer only watches
            scenarios = (full, unmapped, car, velocity)
            yield from ((entry.name, entry.build(scenario)) for scenario in scenarios)


def ports() -> list[str]:
    """The tables of topics and services, and the names of the internal topics."""
    senders: dict[Topic[Any], dict[str, None]] = defaultdict(dict)
    listeners: dict[Topic[Any], dict[str, None]] = defaultdict(dict)
    servers: dict[Service[Any], dict[str, None]] = defaultdict(dict)
    actions: dict[Action[Any], str] = {}
    for name, part in every_part():
        actions |= dict.fromkeys(part.actions, name)
        for output in part.outputs:
            senders[output.topic][name] = None
        for port in part.inputs.values():
            listeners[port.topic][name] = None
        for service in part.services:
            servers[service][name] = None
    senders[DIAGNOSTICS]["every node"] = None

    topics = sorted({*senders, *listeners}, key=lambda topic: topic.name.lstrip("/"))
    topic_rows = [
        (f"`{t.name}`", type_of(t), ", ".join(senders[t]), ", ".join(listeners[t]), t.doc)
        for t in topics
        if t.doc
    ]
    service_rows = [
        (f"`{service.name}`", service.ros_type.partition("/")[2], ", ".join(names), service.doc)
        for service, names in sorted(servers.items(), key=lambda item: item[0].name)
    ]
    action_rows = [
        (f"`{action.name}`", action.goal.ros_type.partition("/")[2], node, action.doc)
        for action, node in actions.items()
    ]
    internal = ", ".join(
        f"`{topic.name}`"
        for topic in topics
        if not topic.doc and not topic.name.startswith("base/")
    )
    return [
        table(("Topic", "Type", "From", "To", "Content"), topic_rows),
        table(("Service", "Type", "Node", "Effect"), service_rows),
        "Where `nav2_msgs` is installed, there are [these actions](ros.md#actions) too.",
        table(("Action", "Type", "Node", "Effect"), action_rows),
        f"These join ugv's own nodes, and may change:\n{internal}.",
    ]


def type_of(topic: Topic[Any]) -> str:
    if topic.message in (COMMAND, TELEOP):
        return "Twist or TwistStamped"
    return topic.message.ros_type.partition("/")[2] + DELIVERIES.get(topic.delivery, "")


def table(header: Row, rows: Iterable[Row]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))


def default(key: schema.Key) -> str:
    value = key.default
    if key.name in WHEEL_KEYS:
        return "required"
    if isinstance(value, tuple):
        return ",".join(f"{item:g}" for item in value)
    unset = value is None or (not isinstance(value, str) and not key.spec.admits(value))
    return "" if unset else str(value).lower()


def parameters(section: type, prefix: str = "") -> str:
    only = {
        SIMULATION_ONLY: " Simulation only.",
        REAL_ONLY: " Real base only.",
        LAUNCH_ONLY: " Not in `ugv sim`.",
    }
    rows = []
    for key in schema.keys(section, prefix):
        note = "".join(text for names, text in only.items() if key.name in names)
        values = key.spec.bounds or ", ".join(key.spec.choices)
        rows.append((f"`{key.name}`", default(key), key.spec.unit, values, key.spec.doc + note))
    return table(("Name", "Default", "Unit", "Values", "Meaning"), rows)


def page() -> str:
    parts = [
        "# Reference",
        "<!-- Made by `make reference`. Change the declarations, not this page. -->",
        "Units are SI. An angle is in radians unless it is written like `90deg`.",
        "## Launch arguments",
        "Write `name:=value` for a launch, and `--name value` for `ugv sim`. While the plant"
        " runs,\n"
        '`ros2 param set /plant slip "[0.2, 0.0]"` changes its slip. The rest are read-only.',
        parameters(Options),
        "## Topics and services",
        "Names are relative. Under `namespace:=`, it prefixes every frame but `map`.",
        "A [base of its own](bases.md#topics) may move `cmd_vel` and `odom` to other names.",
        *ports(),
        "## Robot file",
        "These go under `/**:` and then `ros__parameters:`. Driving also needs `base.length`,\n"
        "`base.width`, and either `motor.max_speed` or a table for each motor. A node that is\n"
        "started alone asks only for those that it uses. These can be\n"
        "[set while it runs](ros.md#while-it-runs): "
        + ", ".join(f"`{name}`" for name in TUNABLE)
        + ".",
        parameters(Robot),
        "### The plant section",
        "How the simulated robot departs from the description. No other node reads it.",
        parameters(PlantSettings, "plant."),
    ]
    return "\n\n".join(parts) + "\n"


def rviz() -> str:
    """For watching a robot with a lidar from another computer."""
    arguments = {"robot": "rover", "mode": "cover"}
    return rviz_config(load_scenario(arguments, simulated=False))


if __name__ == "__main__":
    RVIZ.write_text(rviz(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
