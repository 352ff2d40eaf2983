"""A URDF of the robot, generated from its description."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ugv.robot import Robot

Place = tuple[float, float, float]
COLOURS = {"hull": "0.12 0.44 0.71 1", "tyre": "0.12 0.12 0.13 1", "sensor": "0.91 0.51 0.05 1"}


def sensor_frames(robot: Robot) -> dict[str, tuple[Place, Place]]:
    """Each sensor's frame, as position and roll, pitch, yaw from base_link on the floor."""
    axle, lidar = robot.base.wheel_radius, robot.lidar
    frames = {
        f"range_{name}": ((ranger.x, ranger.y, 1.5 * axle), (0.0, 0.0, ranger.yaw))
        for name, ranger in robot.sensors.rangers.items()
    }
    if robot.sensors.lidar:
        roll = math.pi if lidar.upside_down else 0.0
        frames["laser"] = ((lidar.x, lidar.y, 2.3 * axle), (roll, 0.0, lidar.yaw))
    return frames


def urdf(robot: Robot, prefix: str = "") -> str:
    """`prefix` goes before each frame's name, so that several robots can share one TF tree."""
    base, root = robot.base, Element("robot", name="ugv")
    radius, parent = base.wheel_radius, prefix + "base_link"
    tyre = min(0.7 * radius, base.track / 4)
    hull = Element("box", size=_words((base.length, base.track - 1.2 * tyre, 1.4 * radius)))
    _link(root, parent, hull, "hull", (0.0, 0.0, 1.3 * radius))

    for name, x, y, driver in _wheels(robot):
        shape = Element("cylinder", radius=str(radius), length=str(tyre))
        _link(root, prefix + name, shape, "tyre", turned=(math.pi / 2, 0.0, 0.0))
        joint = _joint(root, name, "continuous", parent, prefix + name, (x, y, radius))
        SubElement(joint, "axis", xyz="0 1 0")
        if driver != name:
            SubElement(joint, "mimic", joint=driver)

    for name, (place, turned) in sensor_frames(robot).items():
        size = 0.6 * radius if name == "laser" else 0.2 * radius
        shape = Element("cylinder", radius=str(size), length=str(size))
        _link(root, prefix + name, shape, "sensor")
        _joint(root, name, "fixed", parent, prefix + name, place, turned)
    indent(root)
    return tostring(root, encoding="unicode")


def _wheels(robot: Robot) -> list[tuple[str, float, float, str]]:
    """Each wheel's joint, its place, and the joint that it turns with."""
    base = robot.base
    x, y = base.wheelbase / 2 * (base.type != "differential"), base.track / 2
    wheels = [
        (joint, x if i < 2 else -x, -y if i % 2 else y, joint)
        for i, joint in enumerate(base.joints)
    ]
    if len(wheels) == 2 and x:
        wheels += [(f"rear_{joint}", -x, side, joint) for joint, _, side, _ in wheels]
    return wheels


def _link(
    root: Element,
    name: str,
    shape: Element,
    material: str,
    place: Place = (0, 0, 0),
    turned: Place = (0, 0, 0),
) -> None:
    visual = SubElement(SubElement(root, "link", name=name), "visual")
    SubElement(visual, "origin", xyz=_words(place), rpy=_words(turned))
    SubElement(visual, "geometry").append(shape)
    SubElement(SubElement(visual, "material", name=material), "color", rgba=COLOURS[material])


def _joint(
    root: Element,
    name: str,
    kind: str,
    parent: str,
    child: str,
    place: Place,
    turned: Place = (0, 0, 0),
) -> Element:
    joint = SubElement(root, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=_words(place), rpy=_words(turned))
    return joint


def _words(numbers: Place) -> str:
    return " ".join(f"{number:.9g}" for number in numbers)
