"""Works out what is miswired from what happened when each side was driven forwards alone."""

from typing import NamedTuple

from ugv.robot import SIDES, Robot

ROLLED, TURNED = 0.02, 0.04  # m and rad that count as having moved


class Trial(NamedTuple):
    rolled: tuple[float, float] | None  # m by each encoder
    gyro_turn: float | None
    travel: float | None  # m forwards, by the lidar
    turn: float | None  # rad, by the lidar

    @property
    def encoder(self) -> int | None:
        """The one that answered."""
        if not self.rolled or max(map(abs, self.rolled)) < ROLLED:
            return None
        return int(abs(self.rolled[1]) > abs(self.rolled[0]))

    @property
    def counted_up(self) -> bool:
        return self.rolled is not None and self.rolled[self.encoder or 0] > 0

    @property
    def body_turned(self) -> bool:
        return max(abs(self.gyro_turn or 0), abs(self.turn or 0)) > TURNED


class Diagnosis(NamedTuple):
    problems: list[str]
    changes: dict[str, bool]  # keys of the robot file
    doubts: list[str]


def diagnose(trials: list[Trial], robot: Robot) -> Diagnosis:
    if dead := _dead(trials):
        return Diagnosis(dead, {}, ["mend that, then check again"])
    swapped, forwards, upside_down, doubts = _motors(trials)
    problems = ["the motors' sides are swapped"] * swapped + [
        "the gyro is upside down"
    ] * upside_down
    old = vars(robot.board)
    new = {"swap_motors": old["swap_motors"] != swapped}
    for driven, (trial, forward) in enumerate(zip(trials, forwards, strict=True)):
        side = SIDES[driven ^ swapped]
        problems += [f"the {side} motor is reversed"] * (not forward)
        new[f"invert_motor_{side}"] = old[f"invert_motor_{SIDES[driven]}"] == forward
        if trial.encoder is not None:
            crossed, agrees = SIDES[trial.encoder] != side, trial.counted_up == forward
            problems += ["the encoders' sides are swapped"] * (crossed and driven == 0)
            problems += [f"the {side} encoder is reversed"] * (not agrees)
            new["swap_encoders"] = old["swap_encoders"] != crossed
            new[f"invert_encoder_{side}"] = old[f"invert_encoder_{SIDES[trial.encoder]}"] == agrees
    changes = {f"board.{key}": value for key, value in new.items() if value != old[key]}
    if upside_down:
        changes["gyro.upside_down"] = not robot.gyro.upside_down
    if all(t.gyro_turn is not None and abs(t.gyro_turn) < TURNED / 2 for t in trials):
        seen = any(trial.body_turned for trial in trials)
        problems.append(
            "the gyro shows no turn" + ", or the wheels are off the ground" * (not seen)
        )
    elif robot.sensors.imu and trials[0].gyro_turn is None:
        problems.append("the gyro is silent")
    return Diagnosis(problems, changes, doubts)


def _dead(trials: list[Trial]) -> list[str]:
    problems = []
    for driven, (side, trial) in enumerate(zip(SIDES, trials, strict=True)):
        # A dragged wheel can answer in place of a dead encoder.
        dragged = trial.encoder == trials[1 - driven].encoder != driven
        if trial.rolled is not None and (trial.encoder is None or dragged):
            if trial.body_turned or (dragged and trial.encoder is not None):
                problems.append(f"the {side} encoder is dead")
            elif trials[1 - driven].body_turned:
                problems.append(f"the {side} motor is dead, or its wheel is held")
            else:
                problems.append(f"the {side} motor or its encoder is dead: did the wheel turn?")
        elif (
            trial.rolled is None
            and not trial.body_turned
            and (trial.gyro_turn, trial.turn) != (None, None)
        ):
            problems.append(f"the {side} motor is dead, or its wheel is held")
    return problems


def _motors(trials: list[Trial]) -> tuple[bool, list[bool], bool, list[str]]:
    """Whether the sides are swapped, each drive went forwards, the gyro is inverted; doubts."""
    left, right = trials
    if left.travel and left.turn and right.travel and all(t.body_turned for t in trials):
        upside_down = sum((t.gyro_turn or 0) * (t.turn or 0) for t in trials) < -(TURNED**2)
        return left.travel * left.turn > 0, [left.travel > 0, right.travel > 0], upside_down, []

    # Without a lidar some faults look alike, so take the simplest explanation and say so.
    watch = "the left side should have rolled forwards, then the right"
    if not all(trial.body_turned for trial in trials):
        forwards = [trial.counted_up or trial.rolled is None for trial in trials]
        return (
            False,
            forwards,
            False,
            [f"no sensor saw the robot move, so trust your eyes: {watch}"],
        )
    forwards = [(left.gyro_turn or 0) < 0, (right.gyro_turn or 0) > 0]
    if any(forwards) or not (left.counted_up and right.counted_up):
        return False, forwards, False, [f"with no walls in a lidar's view, confirm by eye: {watch}"]
    if left.encoder == 1:
        return True, [True, True], False, []
    doubt = (
        "if the right side moved first, the gyro is right: swap both motors and encoders instead"
    )
    return False, [True, True], True, [doubt]
