"""The commands that work a running robot: status, stop, resume, go, cover and dock."""

import time
from collections.abc import Callable
from functools import wraps
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from ugv.cli import output
from ugv.config import schema
from ugv.config.options import Options
from ugv.core.errors import InputError, RunError
from ugv.core.mission_state import (
    Job,
    JobKind,
    JobResult,
    MissionState,
    Phase,
    Request,
    RequestKind,
)
from ugv.core.outcomes import Result
from ugv.core.status import BATTERY, CHARGING, DONE, LEFT, Level, progress_words

if TYPE_CHECKING:
    from ugv.ros.remote import Remote

STATUS_TIME = 1.5  # s, within which every node reports
ANSWER_TIME = 10.0  # s for the robot to take a job, or to obey a stop
FIGURES = {"per_cent_done": DONE, "seconds_left": LEFT, "battery_per_cent": BATTERY}
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def remote_command(function: Callable[..., int]) -> click.Command:
    """Make a command that is given a connection to the robot as its first argument."""

    @click.option("--namespace", default="", help="The robot's namespace, if it has one.")
    @click.option(
        "--network",
        type=click.Choice(["local", "lan"]),
        default="local",
        help="Whether to look for the robot on other computers too.",
    )
    @wraps(function)
    def connected(namespace: str, network: str, **arguments: Any) -> int:
        if not find_spec("rclpy"):
            raise InputError(
                "ROS 2 is not here; source its setup.bash, or install ugv's `ros` extra"
            )
        from ugv.ros.remote import Remote

        with Remote(Options(namespace=namespace).namespace, network) as robot:
            return function(robot, **arguments)

    return click.command(context_settings={"ignore_unknown_options": True})(connected)


@remote_command
@as_json
def status(robot: "Remote", as_json: bool) -> int:
    """Print what the running robot is doing."""
    _ = robot.mission_state
    robot.wait(bool, STATUS_TIME)
    state = robot.mission_state
    values = dict(value for each in robot.statuses.values() for value in each.values)
    facts: dict[str, Any] = {
        "mode": state.mode.value,
        "stopped": state.phase is Phase.HALTED,
        "paused": state.phase is Phase.PAUSED,
        "job": state.job and state.job.kind.name,
        "doing": _doing(robot),
        **{name: round(float(values[key])) for name, key in FIGURES.items() if key in values},
        **({"charging": values[CHARGING] == "yes"} if CHARGING in values else {}),
        "problems": [f"{n}: {s.message}" for n, s in robot.statuses.items() if s.level > Level.OK],
        "last_job": state.last_end and _plain(JobResult.of(state.last_end)),
    }
    if as_json:
        output.print_json(facts)
    else:
        facts["last_job"] = state.last_end and state.last_end.outcome.message
        facts["problems"] = "\n".join(facts["problems"]) or None
        output.print_figures({k: v for k, v in facts.items() if v is not None}, {})
    return 0


@remote_command
def stop(robot: "Remote") -> int:
    """Stop the running robot at once, until `ugv resume`."""
    from ugv.core import topics

    robot.call(topics.ESTOP, True)
    click.echo("stopped; nothing moves the robot until you run ugv resume")
    return 0


@remote_command
def resume(robot: "Remote") -> int:
    """Release a stop, a fault or a pause. After a stop, the robot waits for a command."""
    from ugv.core import topics
    from ugv.mission.requests import PAUSE

    robot.call(topics.ESTOP, False)
    if robot.mission_state.phase is Phase.PAUSED:
        robot.call(PAUSE, False)
    held = (Phase.HALTED, Phase.PAUSED)
    if not robot.wait(lambda: robot.mission_state.phase not in held, ANSWER_TIME):
        raise RunError("the robot is still stopped; run ugv status to see why")
    is_idle = robot.mission_state.phase is Phase.MANUAL
    click.echo("released; ugv cover goes on with an unfinished job" if is_idle else "resumed")
    return 0


@remote_command
@click.argument("goal", metavar="X,Y[,YAW]", nargs=-1, required=True)
@as_json
def go(robot: "Remote", goal: tuple[str, ...], as_json: bool) -> int:
    """Drive to a place in the map, and wait until the robot is there."""
    import numpy as np

    from ugv.core.mission_state import Course
    from ugv.mission.requests import GOAL

    wanted = schema.build(Options, {"goal": ",".join(word.strip(",") for word in goal)}).first_goal
    if wanted is None:
        raise InputError("the goal is empty; write it like 1,0.5 or 1,0.5,90deg")
    before = _ready(robot)
    # A pose goes by way of pursuit, which drives straight to it if the robot has no map.
    course = Course(np.array([complex(wanted.x, wanted.y)]), wanted.heading)
    robot.send(GOAL, course)
    earlier = {each.ticket for each in (before.job, before.last_end) if each}
    if before.job and before.job.goal and before.job.goal[:2] == wanted[:2]:
        earlier.remove(before.job.ticket)  # the same goal again is not begun anew

    def find_ticket() -> int | None:
        jobs = (each for state in robot.states for each in (state.job, state.last_end) if each)
        goals = (each.ticket for each in jobs if each.kind in (JobKind.GOAL, JobKind.PATH))
        return next((ticket for ticket in goals if ticket not in earlier), None)

    return _await_end(robot, find_ticket, as_json)


@remote_command
@click.argument("areas", metavar="[AREA]...", nargs=-1)
@as_json
def cover(robot: "Remote", areas: tuple[str, ...], as_json: bool) -> int:
    """Cover these work areas, or all of them, and wait until that is done."""
    return _run_job(robot, JobKind.COVER, ",".join(areas), as_json)


@remote_command
@as_json
def dock(robot: "Remote", as_json: bool) -> int:
    """Go to the charger, and wait until the robot charges."""
    return _run_job(robot, JobKind.DOCK, "", as_json)


def _ready(robot: "Remote") -> MissionState:
    if robot.mission_state.phase is Phase.HALTED:
        raise RunError("the robot is stopped; run ugv resume first")
    return robot.mission_state


def _run_job(robot: "Remote", kind: JobKind, area: str, as_json: bool) -> int:
    from ugv.core import topics

    _ready(robot)
    job = Job(kind, time.time_ns() // 1000, area=area)
    robot.send(topics.REQUESTS, Request(RequestKind.START, job=job, sent_at=time.time()))

    def find_ticket() -> int | None:
        jobs = (each for state in robot.states for each in (state.job, state.last_end) if each)
        return next((each.ticket for each in jobs if each.ticket == job.ticket), None)

    return _await_end(robot, find_ticket, as_json)


def _await_end(robot: "Remote", find_ticket: Callable[[], int | None], as_json: bool) -> int:
    """Wait for the job to end, print its result, and return the exit status."""
    from ugv.safety.guard import MODE

    robot.wait(lambda: find_ticket() is not None, ANSWER_TIME)
    ticket, began = find_ticket(), time.monotonic()

    def is_over() -> bool:
        job = robot.mission_state.job
        return not (job and job.ticket == ticket and robot.is_connected)

    with output.progress(float("inf"), "waited", lambda: _doing(robot), period=60) as on_progress:
        while not (robot.wait(is_over, 1.0) or robot.interruption.happened):
            on_progress(time.monotonic() - began)
    if robot.interruption.happened and (ticket is None or not is_over()):
        robot.interruption.happened = False  # whoever ends the command wants the robot to stand
        robot.send(MODE, "manual")
        robot.wait(lambda: robot.mission_state.phase is not Phase.ACTIVE, ANSWER_TIME)
    if ticket is None:
        raise RunError("the robot has not taken the job; run ugv status to see why")
    ends = (state.last_end for state in reversed(robot.states) if state.last_end)
    end = next((end for end in ends if end.ticket == ticket), None)
    if end is None:
        raise RunError("the robot was shut down or restarted before the job had ended")
    result = JobResult.of(end)
    if as_json:
        output.print_json(_plain(result))
    elif result.done:
        click.echo(result.message)
    else:
        output.notify([result.message])
    return 0 if result.done else 2 if result.result is Result.JOB_REFUSED else 1


def _doing(robot: "Remote") -> str:
    job = robot.mission_state.job
    if job is None:
        return "exploring" if robot.mission_state.mode.value == "explore" else "nothing"
    node = "pursuit" if job.kind in (JobKind.PATH, JobKind.POINTS) else "navigator"
    message, _, values = robot.statuses.get(node) or ("starting", None, ())
    return "; ".join(filter(None, [message, progress_words(dict(values))]))


def _plain(result: JobResult) -> dict[str, Any]:
    return result._asdict() | {"job": result.job.name, "result": result.result.name}
