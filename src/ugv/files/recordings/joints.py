"""Finds the wheels among the joints of a recording, by their names, and reads them."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ugv.core import decode
from ugv.core.errors import InputError
from ugv.core.geometry import finite
from ugv.core.ports import Naming
from ugv.core.samples import Wheels, WheelSample

WheelJoints = list[list[str]]  # for each of the base's wheels, the joints that turn with it

ONE_TURN = math.tau + 0.01  # rad, with room for rounding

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
    """Each wheel's joints, named like `wheel_left_joint` or `fl_wheel`; None if any is missing."""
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


def joint_sample(message: Any, joints: WheelJoints) -> WheelSample | None:
    """Decode a JointState to one value for each joint, not yet averaged by wheel."""
    return decode.wheel_sample(message, Naming([name for group in joints for name in group]))


def wrap_round(samples: Iterable[WheelSample]) -> bool:
    """Whether the joint positions wrap round, jumping back to stay within one turn of zero."""
    jumps = False
    for before, after in pairwise(filter(has_position, samples)):
        if max(map(abs, after.position or ())) > ONE_TURN:
            return False
        jumps |= any(_turns_lost(before, after))
    return jumps


class WheelReader:
    """Converts joint samples to wheel samples: unwraps them, and averages each wheel's joints."""

    def __init__(self, joints: WheelJoints, wraps: bool) -> None:
        self._joints = joints
        self._wraps = wraps
        self._last: WheelSample | None = None  # with its positions unwrapped

    def read(self, sample: WheelSample) -> WheelSample:
        if self._wraps and has_position(sample):
            lost = _turns_lost(self._last or sample, sample)
            pairs = zip(sample.position or (), lost, strict=True)
            unwrapped = tuple([angle + turns * math.tau for angle, turns in pairs])
            sample = self._last = sample._replace(position=unwrapped)
        position = _means(sample.position, self._joints)
        velocity = _means(sample.velocity, self._joints)
        return WheelSample(sample.stamp, position, velocity)


def has_position(sample: WheelSample) -> bool:
    return bool(sample.position and finite(*sample.position))


def _turns_lost(before: WheelSample, after: WheelSample) -> list[int]:
    """For each joint, the whole turns that bring its step nearest to what its velocity says."""
    steps = np.subtract(after.position or (), before.position or ())
    expected = np.zeros(len(steps))
    if before.velocity and after.velocity:
        dt = after.stamp - before.stamp
        expected = np.add(before.velocity, after.velocity) / 2 * dt
    turns = (np.where(np.isfinite(expected), expected, 0.0) - steps) / math.tau
    return [round(share) for share in turns.tolist()]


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
