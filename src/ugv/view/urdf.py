"""A URDF of the robot, generated from its description."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ugv.config.base import Base
from ugv.config.frames import Place, sensor_frames
from ugv.config.robot import Robot

COLOURS = {
    "hull": "0.12 0.44 0.71 1",
    "front": "1 0.92 0.45 1",
    "tyre": "0.12 0.12 0.13 1",
    "sensor": "0.91 0.51 0.05 1",
}

# Sizes that the description does not give, in wheel radii. They are only for show.
TYRE_WIDTH = 0.7
HULL_HEIGHT = 1.4
HULL_CENTRE = 1.3  # above the floor
LIDAR_SIZE = 0.6
RANGER_SIZE = 0.2

OWN_FRAME = "ugv_{}"  # a name that no other URDF will have, so no frame gets two parents
NOSE = 0.2  # share of the length that is painted as the front
WIDEST_TYRE = 0.25  # share of the track
HULL_INSET = 1.2  # tyre widths by which the hull is narrower than the track
ON_ITS_SIDE = (math.pi / 2, 0.0, 0.0)  # a URDF cylinder stands upright unless it is rolled


class _Wheel(NamedTuple):
    """A wheel to draw, and where it is on the base."""

    joint: str
    x: float
    y: float
    turns_with: str  # the joint that it mimics, or its own if it is driven


def urdf(robot: Robot, prefix: str = "") -> str:
    """The robot's URDF. `prefix` goes before each frame's name, so robots can share a TF tree.

    The sensors are only drawn: their frames may be in a URDF of the user's own.
    """
    root = Element("robot", name="ugv")
    body = SubElement(root, "link", name=prefix + "base_link")
    _add_hull(body, _fixed_link(root, "front", prefix), robot.base)
    _add_sensors(_fixed_link(root, "sensors", prefix), robot)
    _add_wheels(root, robot.base, prefix)
    indent(root)
    return tostring(root, encoding="unicode")


def _fixed_link(root: Element, name: str, prefix: str) -> Element:
    """Add a link fixed to base_link. RViz paints a link in one colour, so each needs its own."""
    frame = prefix + OWN_FRAME.format(name)
    joint = SubElement(root, "joint", name=OWN_FRAME.format(name), type="fixed")
    SubElement(joint, "parent", link=prefix + "base_link")
    SubElement(joint, "child", link=frame)
    return SubElement(root, "link", name=frame)


def _add_hull(body: Element, front: Element, base: Base) -> None:
    width = base.track - HULL_INSET * _tyre_width(base)
    height = HULL_HEIGHT * base.wheel_radius
    centre = HULL_CENTRE * base.wheel_radius
    along = base.outline.corners.real
    tail, tip_x = float(along.min()), float(along.max())
    nose = NOSE * (tip_x - tail)
    hull = Element("box", size=_words((tip_x - tail - nose, width, height)))
    _draw(body, hull, "hull", ((tail + tip_x - nose) / 2, 0.0, centre))
    tip = Element("box", size=_words((nose, width, height)))
    _draw(front, tip, "front", (tip_x - nose / 2, 0.0, centre))


def _add_wheels(root: Element, base: Base, prefix: str) -> None:
    radius = base.wheel_radius
    for name, x, y, turns_with in _wheels(base):
        frame = prefix + OWN_FRAME.format(name)
        shape = Element("cylinder", radius=str(radius), length=str(_tyre_width(base)))
        _draw(SubElement(root, "link", name=frame), shape, "tyre", turned=ON_ITS_SIDE)
        joint = SubElement(root, "joint", name=name, type="continuous")
        SubElement(joint, "parent", link=prefix + "base_link")
        SubElement(joint, "child", link=frame)
        SubElement(joint, "origin", xyz=_words((x, y, radius)))
        SubElement(joint, "axis", xyz="0 1 0")
        if turns_with != name:
            SubElement(joint, "mimic", joint=turns_with)


def _add_sensors(link: Element, robot: Robot) -> None:
    for name, (place, turned) in sensor_frames(robot).items():
        size = (LIDAR_SIZE if name == "laser" else RANGER_SIZE) * robot.base.wheel_radius
        shape = Element("cylinder", radius=str(size), length=str(size))
        _draw(link, shape, "sensor", place, turned)


def _tyre_width(base: Base) -> float:
    return min(TYRE_WIDTH * base.wheel_radius, WIDEST_TYRE * base.track)


def _wheels(base: Base) -> list[_Wheel]:
    """The wheels, in the joints' order: front left, front right, and then any at the rear."""
    x = 0.0 if base.type == "differential" else base.wheelbase / 2
    y = base.track / 2
    places = [(x, y), (x, -y), (-x, y), (-x, -y)]
    wheels = [
        _Wheel(joint, *place, joint) for joint, place in zip(base.joints, places, strict=False)
    ]
    if len(wheels) == 2 and x != 0:  # two axles, but only one joint a side
        wheels += [_Wheel(f"rear_{front.joint}", -x, front.y, front.joint) for front in wheels]
    return wheels


def _draw(
    link: Element,
    shape: Element,
    material: str,
    place: Place = (0, 0, 0),
    turned: Place = (0, 0, 0),
) -> None:
    visual = SubElement(link, "visual")
    SubElement(visual, "origin", xyz=_words(place), rpy=_words(turned))
    SubElement(visual, "geometry").append(shape)
    SubElement(SubElement(visual, "material", name=material), "color", rgba=COLOURS[material])


def _words(numbers: Place) -> str:
    return " ".join(f"{number:.9g}" for number in numbers)
