"""Finds the wheels among the joints of a recording, by their names."""

import re
from typing import Any

from ugv.core import decode
from ugv.core.errors import InputError
from ugv.core.ports import Naming
from ugv.core.samples import Wheels, WheelSample

WheelJoints = list[list[str]]  # for each of the base's wheels, the joints that turn with it

SPELLINGS = {
    "l": "left",
    "r": "right",
    "back": "rear",
    "fl": "front left",
    "fr": "front right",
    "rl": "rear left",
    "rr": "rear right",
    "bl": "rear left",
    "br": "rear right",
    "lf": "front left",
    "rf": "front right",
    "lb": "rear left",
    "rb": "rear right",
    "lwheel": "left wheel",
    "rwheel": "right wheel",
}
DRIVEN = {"wheel", "wheels", "track", "motor", "drive"}
NOT_DRIVEN = {"steer", "steering", "caster", "castor", "drop", "suspension"}
FILLER = {"left", "right", "front", "rear", "joint"}


def wheel_joints(names: list[str], wheels: tuple[str, ...]) -> WheelJoints | None:
    """None unless each wheel is found, as in `wheel_left_joint`, `fl_wheel` or `leftWheel`."""
    ours = [f"{wheel}_wheel" for wheel in wheels]
    if set(ours) <= set(names):
        return [[name] for name in ours]
    words = {name: _words(name) for name in names}
    candidates = [name for name in names if _may_be_wheel(words[name])]
    found = [
        [name for name in candidates if set(wheel.split("_")) <= words[name]] for wheel in wheels
    ]
    return found if all(found) else None


def named_joints(text: str, wheels: tuple[str, ...]) -> WheelJoints:
    names = [name.strip() for name in text.split(",")]
    if len(names) != len(wheels):
        raise InputError(f"--joints needs a name for each of {','.join(wheels)}, in that order")
    return [[name] for name in names]


def wheel_sample(message: Any, joints: WheelJoints) -> WheelSample | None:
    """The wheels of one side are averaged."""
    sample = decode.wheel_sample(message, Naming([name for group in joints for name in group]))
    if sample is None:
        return None
    position = _means(sample.position, joints)
    velocity = _means(sample.velocity, joints)
    return WheelSample(sample.stamp, position, velocity)


def _means(values: Wheels | None, joints: WheelJoints) -> Wheels | None:
    if values is None:
        return None
    each = iter(values)
    return tuple([sum(next(each) for _ in group) / len(group) for group in joints])


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition("/")[2]).lower()
    spelt_out = (SPELLINGS.get(word, word) for word in re.findall("[a-z]+", spaced))
    return set(" ".join(spelt_out).split())


def _may_be_wheel(words: set[str]) -> bool:
    return (bool(words & DRIVEN) or words <= FILLER) and not words & NOT_DRIVEN
