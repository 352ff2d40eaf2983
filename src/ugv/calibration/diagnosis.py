"""Works out what is miswired from what happened when each side was driven forwards alone."""

import math
from itertools import product
from typing import NamedTuple

from ugv.calibration import lidar_mistakes
from ugv.config.base import SIDES
from ugv.config.robot import Robot
from ugv.core.geometry import Pose
from ugv.odometry.slip import arc_length

ROLLED = 0.02  # m by an encoder that count as having moved
TURNED = 0.04  # rad that count as having turned
IN_DEGREES = 12  # times the true turn, above which a gyro must be reading degrees
LEFT, RIGHT = 0, 1  # indices into SIDES, and into any pair of trials or encoders
CONFIRM = "confirm by eye that the left side rolled forwards, and then the right"

Changes = dict[str, bool | float]  # keys of the robot file


class Trial(NamedTuple):
    """What the sensors measured while one side was driven. None where a sensor is missing."""

    rolled: tuple[float, float] | None  # m by each encoder
    gyro_turn: float | None  # rad
    moved: Pose | None  # by the lidar

    @property
    def travel(self) -> float | None:
        return arc_length(self.moved) if self.moved else None

    @property
    def turn(self) -> float | None:
        return self.moved.yaw if self.moved else None

    @property
    def encoder(self) -> int | None:
        """The side whose encoder counted most, or None if neither moved."""
        if not self.rolled or max(map(abs, self.rolled)) < ROLLED:
            return None
        return RIGHT if abs(self.rolled[RIGHT]) > abs(self.rolled[LEFT]) else LEFT

    @property
    def counted_up(self) -> bool:
        return self.rolled is not None and self.rolled[self.encoder or LEFT] > 0

    @property
    def body_turned(self) -> bool:
        return max(abs(self.gyro_turn or 0), abs(self.turn or 0)) > TURNED


class Diagnosis(NamedTuple):
    """The faults that the wiring check found, the keys that mend them, and notes for the user."""

    problems: list[str]
    changes: Changes
    doubts: list[str]
    # Where the sensors cannot tell: each thing that the user may have seen, and what it calls for.
    answers: tuple[tuple[str, Changes], ...] = ()

    def plus(self, other: "Diagnosis") -> "Diagnosis":
        return Diagnosis(
            self.problems + other.problems,
            self.changes | other.changes,
            self.doubts + other.doubts,
            self.answers + other.answers,
        )


class _Motion(NamedTuple):
    """One hypothesis of what the robot really did in the two trials."""

    swapped: bool  # each side's duty drove the other side
    forwards: list[bool]  # for each trial, whether its wheel rolled forwards
    gyro_upside_down: bool = False

    @property
    def words(self) -> str:
        ways = ["forwards" if forwards else "backwards" for forwards in self.forwards]
        return f"{self.side(LEFT)} {ways[LEFT]}, then {self.side(RIGHT)} {ways[RIGHT]}"

    def turns_left(self, driven: int) -> bool:
        return (self.side(driven) == "right") == self.forwards[driven]

    def side(self, driven: int) -> str:
        """The side that moved when side `driven` was driven."""
        return SIDES[_other(driven) if self.swapped else driven]


def diagnose(trials: list[Trial], robot: Robot) -> Diagnosis:
    """Diagnose the gyro, the lidar and the wiring from the left trial and then the right."""
    if not _gyro_reads_degrees(trials, robot):
        return _diagnose_lidar(trials, robot)
    trials = [trial._replace(gyro_turn=math.radians(trial.gyro_turn or 0)) for trial in trials]
    scale = {"gyro.scale": round(math.radians(robot.gyro.scale), 6)}
    return Diagnosis(["the gyro reads in deg/s"], {**scale}, []).plus(
        _diagnose_lidar(trials, robot)
    )


def _gyro_reads_degrees(trials: list[Trial], robot: Robot) -> bool:
    by_gyro = sum(abs(trial.gyro_turn or 0) for trial in trials)
    by_lidar = sum(abs(trial.turn or 0) for trial in trials)
    by_wheels = sum(max(map(abs, trial.rolled or (0,))) for trial in trials) / robot.base.track
    true_turn = max(by_lidar, by_wheels)
    return true_turn > TURNED and by_gyro > IN_DEGREES * true_turn


def _diagnose_lidar(trials: list[Trial], robot: Robot) -> Diagnosis:
    """Diagnose the wiring, allowing that the lidar may be mounted wrongly instead.

    A reversed lidar looks just like many crossed wires, so it is blamed only if that explains
    everything, or if the robot seemed to go sideways.
    """
    as_described = _diagnose_wiring(trials, robot)
    left, right = (trial.moved for trial in trials)
    if not (left and right and min(abs(left.yaw), abs(right.yaw)) > TURNED):
        return as_described
    sideways = lidar_mistakes.seems_sideways(left, right)
    if not as_described.problems and not sideways:
        return as_described._replace(doubts=[CONFIRM])  # two such faults would cancel

    explanations = []
    for mistake in lidar_mistakes.mistakes(robot.lidar, sideways):
        moves = (mistake.put_right(left), mistake.put_right(right))
        retried = [trial._replace(moved=move) for trial, move in zip(trials, moves, strict=True)]
        explanations.append((mistake, _diagnose_wiring(retried, robot)))
    mistake, rest = min(explanations, key=lambda pair: len(pair[1].problems))
    if rest.problems and not sideways:
        return as_described
    by_lidar = Diagnosis([mistake.words], mistake.changes, []).plus(rest)
    motion = _motion_by_lidar(trials)
    if sideways or motion is None:
        return by_lidar._replace(doubts=[CONFIRM])
    return by_lidar._replace(answers=((motion.words, as_described.changes),))


def _diagnose_wiring(trials: list[Trial], robot: Robot) -> Diagnosis:
    dead = _dead_parts(trials)
    if dead:
        return Diagnosis(dead, {}, ["mend that, then check again"])
    gyro_problems = _gyro_problems(trials, robot)
    if motion := _motion_by_lidar(trials):
        problems = _wiring_problems(trials, motion) + gyro_problems
        return Diagnosis(problems, _changes(trials, motion, robot), [])
    answers = [(each.words, _changes(trials, each, robot)) for each in _possible_motions(trials)]
    answers.sort(key=lambda answer: len(answer[1]))
    return Diagnosis(gyro_problems, {}, [], tuple(answers))


def _other(side: int) -> int:
    return RIGHT if side == LEFT else LEFT


def _dead_parts(trials: list[Trial]) -> list[str]:
    problems = []
    for driven, (side, trial) in enumerate(zip(SIDES, trials, strict=True)):
        other = trials[_other(driven)]
        dead_motor = f"the {side} motor is dead, or its wheel is held"
        if trial.rolled is None:
            watched = trial.gyro_turn is not None or trial.turn is not None
            if watched and not trial.body_turned:
                problems.append(dead_motor)
            continue

        # The other side's wheel, dragged along, can count in place of a dead encoder.
        dragged = trial.encoder == _other(driven) and trial.encoder == other.encoder
        if trial.encoder is not None and not dragged:
            continue
        if trial.body_turned or dragged:
            problems.append(f"the {side} encoder is dead")
        elif other.body_turned:
            problems.append(dead_motor)
        else:
            problems.append(f"the {side} motor or its encoder is dead: did the wheel turn?")
    return problems


def _motion_by_lidar(trials: list[Trial]) -> _Motion | None:
    left, right = trials
    if not (left.travel and left.turn and right.travel and right.turn):
        return None
    if min(abs(left.turn), abs(right.turn)) < TURNED:
        return None

    # The left wheel alone turns the robot right as it goes forwards, and left as it goes back.
    swapped = left.travel * left.turn > 0
    forwards = [left.travel > 0, right.travel > 0]
    agreement = sum((trial.gyro_turn or 0) * (trial.turn or 0) for trial in trials)
    return _Motion(swapped, forwards, gyro_upside_down=agreement < -(TURNED**2))


def _possible_motions(trials: list[Trial]) -> list[_Motion]:
    """The motions that fit the gyro, which cannot tell left forwards from right backwards."""
    motions = [
        _Motion(swapped, list(forwards))
        for swapped in (False, True)
        for forwards in product((True, False), repeat=len(SIDES))
    ]
    turns = [trial.gyro_turn or 0.0 for trial in trials]
    if min(map(abs, turns)) < TURNED:
        return motions
    possible = []
    for motion in motions:
        first, second = (
            motion.turns_left(driven) == (turn > 0) for driven, turn in enumerate(turns)
        )
        if first == second:
            possible.append(motion._replace(gyro_upside_down=not first))
    return possible


def _wiring_problems(trials: list[Trial], motion: _Motion) -> list[str]:
    problems = []
    if motion.swapped:
        problems.append("the motors' sides are swapped")
    if motion.gyro_upside_down:
        problems.append("the gyro is upside down")
    for driven, trial in enumerate(trials):
        side = motion.side(driven)
        forwards = motion.forwards[driven]
        if not forwards:
            problems.append(f"the {side} motor is reversed")
        if trial.encoder is None:
            continue
        if driven == LEFT and SIDES[trial.encoder] != side:  # both trials show it; say it once
            problems.append("the encoders' sides are swapped")
        if trial.counted_up != forwards:
            problems.append(f"the {side} encoder is reversed")
    return problems


def _gyro_problems(trials: list[Trial], robot: Robot) -> list[str]:
    if all(trial.gyro_turn is not None and abs(trial.gyro_turn) < TURNED / 2 for trial in trials):
        if any(trial.body_turned for trial in trials):
            return ["the gyro shows no turn"]
        return ["the gyro shows no turn, or the wheels are off the ground"]
    if robot.sensors.imu and trials[LEFT].gyro_turn is None:
        return ["the gyro is silent"]
    return []


def _changes(trials: list[Trial], motion: _Motion, robot: Robot) -> Changes:
    """The keys to change. The trials ran with the file's settings, so each fault flips one."""
    old = vars(robot.board)

    def flipped_if(fault: bool, key: str) -> bool:
        return not old[key] if fault else bool(old[key])

    new = {"swap_motors": flipped_if(motion.swapped, "swap_motors")}
    for driven, trial in enumerate(trials):
        side = motion.side(driven)
        forwards = motion.forwards[driven]
        new[f"invert_motor_{side}"] = flipped_if(not forwards, f"invert_motor_{SIDES[driven]}")
        if trial.encoder is not None:
            answered = SIDES[trial.encoder]
            miscounted = trial.counted_up != forwards
            new["swap_encoders"] = flipped_if(answered != side, "swap_encoders")
            new[f"invert_encoder_{side}"] = flipped_if(miscounted, f"invert_encoder_{answered}")

    changes: Changes = {f"board.{key}": value for key, value in new.items() if value != old[key]}
    if motion.gyro_upside_down:
        changes["gyro.upside_down"] = not robot.gyro.upside_down
    return changes
