"""The parameters that can be set at run time. Setting one on any node sets it on every node."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ugv.config import schema
from ugv.config.robot import Robot
from ugv.core import messages
from ugv.core.errors import InputError
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import SpeedLimit

MAX_SPEED = "limits.max_speed"
MAX_YAW_RATE = "limits.max_yaw_rate"
DELAY = "motor.delay"  # the powertrain sets this too, when it measures a different delay
MAX_FULL_SPEED_DELAY = 0.15  # s; once a longer delay is set, the speed limits fall in proportion
TUNABLE = {
    key.name: key
    for key in schema.keys(Robot)
    if key.name.startswith("limits.") or key.name.endswith((".margin", "_tolerance", DELAY))
}
# These two are not keys of the robot file, but come from `speed_limit`. Zero lifts each.
SPEED_CAP = "speed limit"  # m/s
SPEED_SHARE = "speed share"


class Change(NamedTuple):
    """One parameter change. Of two to one key the greater tuple wins, so all nodes converge."""

    number: int  # a Lamport clock: above that of every change that its node knew of
    name: str
    value: float


class Changes(NamedTuple):
    """The latest change to every key, so that a node that starts late misses none."""

    standing: list[Change]


CHANGES = Topic("tuning", messages.record(Changes), Delivery.LATCHED)
SPEED_LIMIT = Topic(
    "speed_limit",
    messages.SPEED_LIMIT,
    Delivery.EVENT,
    "Lowers `limits.max_speed` until a limit of zero lifts it. Where `nav2_msgs` is installed.",
)


class Tuning:
    """Keeps one part's `robot` in step with the parameter changes made on any node."""

    def __init__(self, part: Part, robot: Robot, *, hears_speed_limit: bool) -> None:
        self._part = part
        self._robot = robot
        self._as_launched = replace(robot)
        self._changes: dict[str, Change] = {}
        for name in TUNABLE:
            part.adjusts(name, partial(self._on_set, name))
        if hears_speed_limit:
            part.listen(SPEED_LIMIT, self._on_speed_limit, optional=True)
        part.listen(CHANGES, self._on_changes)
        self._output = part.publishes(CHANGES)

    def _on_set(self, name: str, now: float, value: float) -> None:
        self._check_top_speed(self._as_set({name: value}))
        self._record_changes({name: value})

    def _on_speed_limit(self, now: float, limit: SpeedLimit) -> None:
        cap, share = (0.0, limit.value / 100) if limit.is_percentage else (limit.value, 0.0)
        if (cap, share) != (self._value(SPEED_CAP), self._value(SPEED_SHARE)):
            self._record_changes({SPEED_CAP: cap, SPEED_SHARE: share})

    def _record_changes(self, values: dict[str, float]) -> None:
        number = 1 + max((change.number for change in self._changes.values()), default=0)
        self._changes |= {name: Change(number, name, value) for name, value in values.items()}
        self._apply()

    def _on_changes(self, now: float, changes: Changes) -> None:
        newer = {
            change.name: change
            for change in changes.standing
            if _is_valid(change) and change > self._changes.get(change.name, Change(0, "", 0.0))
        }
        if newer:
            self._changes |= newer
            self._apply()

    def _apply(self) -> None:
        """Revise the robot, and republish the changes so they outlive the node that made them."""
        as_set = self._as_set({})
        values = {name: as_set.value(name) for name in TUNABLE}
        top = values[MAX_SPEED]
        speed = min(top, self._value(SPEED_CAP) or top, self._value(SPEED_SHARE) * top or top)
        pace = MAX_FULL_SPEED_DELAY / max(MAX_FULL_SPEED_DELAY, self._value(DELAY))
        slowed = {MAX_SPEED: min(speed, pace * top), MAX_YAW_RATE: pace * values[MAX_YAW_RATE]}
        self._robot.revise(values | slowed)
        for name, value in values.items():
            if value:
                self._part.show_setting(name, value)
        self._output.send(Changes(list(self._changes.values())))

    def _as_set(self, overrides: dict[str, float]) -> Robot:
        """The robot with the changed keys and `overrides`, but before any speed limit."""
        robot = replace(self._as_launched)
        robot.revise({name: self._value(name) for name in TUNABLE if name in self._changes})
        robot.revise(overrides)
        return robot

    def _value(self, name: str) -> float:
        return self._changes[name].value if name in self._changes else 0.0

    def _check_top_speed(self, wanted: Robot) -> None:
        """Refuse limits beyond a guessed top speed, since the loops were set up for that guess."""
        top_speed = self._as_launched.top_wheel_speed
        is_guessed = top_speed and wanted.board.takes_velocity and not wanted.motor.max_speed
        if is_guessed and wanted.wheel_speed_at_limits > top_speed:
            raise InputError(
                "that is too far above the limits that the robot started with;"
                " give motor.max_speed in the robot file, or start with higher limits"
            )


def _is_valid(change: Change) -> bool:
    if change.name in (SPEED_CAP, SPEED_SHARE):
        return 0 <= change.value < math.inf
    key = TUNABLE.get(change.name)
    return key is not None and math.isfinite(change.value) and key.spec.admits(change.value)
