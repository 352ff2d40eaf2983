"""From arguments to a scenario, with every default filled in and every file read."""

import cmath
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ugv import schema
from ugv.arena import Arena
from ugv.departures import Departures
from ugv.errors import InputError
from ugv.files.arenas import read_arena
from ugv.files.paths import read_path
from ugv.files.presets import locate
from ugv.files.robots import read_robot
from ugv.files.scripts import read_script
from ugv.files.text import check_writable
from ugv.geometry import ORIGIN, Points, Pose
from ugv.options import REAL_ONLY, SIMULATION_ONLY, Options
from ugv.robot import Robot
from ugv.scenario import Scenario

RANGE = 50.0  # m from the start to the fence, unless something else sets it


def load_scenario(arguments: Mapping[str, Any], *, simulated: bool = True) -> Scenario:
    """`arguments` are the launch arguments by name, as text or as values."""
    given = {name: value for name, value in arguments.items() if value not in ("", None)}
    options = schema.build(Options, given)
    for name in REAL_ONLY if simulated else SIMULATION_ONLY:
        if name in given:
            where = "a real base" if simulated else "simulation"
            raise InputError(f"{name} applies only to {where}; leave it out")
    if not simulated and not options.robot:
        raise InputError("a real base needs its robot file; add robot:=FILE")

    robot_file = locate("robot", options.robot or "rover")
    robot, departures = read_robot(robot_file)
    board = {name: given[name] for name in REAL_ONLY if name in given}
    robot = replace(robot, board=replace(robot.board, **board))
    options = replace(options, robot=str(robot_file))
    options = replace(options, mode=_mode(options, robot, simulated))
    if (options.mode == "calibrate") != bool(options.out):
        raise InputError(
            "mode calibrate and out go together; give both, as in out:=calibrated.yaml"
        )
    if options.out:
        options = replace(options, out=str(Path(options.out).expanduser().absolute()))
        check_writable(Path(options.out), robot_file)
    return set_up(options, robot, departures, simulated=simulated)


def set_up(options: Options, robot: Robot, departures: Departures, *, simulated: bool) -> Scenario:
    """Read the files that the options name. The scenario's own options leave nothing to default."""
    path = script = heading = None
    notices: list[str] = []
    arena, start = Arena(), Pose(*options.start)
    if options.path:
        options = replace(options, path=str(locate("path", options.path)))
        path, heading, found = read_path(Path(options.path))
        notices += found
    if options.script:
        options = replace(options, script=str(Path(options.script).expanduser().absolute()))
        script = read_script(Path(options.script), robot.base)
    if simulated and (options.arena or not (options.path or options.script)):
        options = replace(options, arena=str(locate("arena", options.arena or "corners7")))
        arena = read_arena(Path(options.arena))
    if simulated:
        start = _start(options, robot, arena, path)
    if not options.fence:
        options = replace(
            options, fence=(start.x - RANGE, start.y - RANGE, start.x + RANGE, start.y + RANGE)
        )
        if len(arena.walls) and not _is_enclosed(arena, start, robot):
            left, bottom, right, top = arena.bounds
            fence = (
                min(left, start.x - 1),
                min(bottom, start.y - 1),
                max(right, start.x + 1),
                max(top, start.y + 1),
            )
            options = replace(options, fence=fence)
            corners = ",".join(f"{value:g}" for value in fence)
            notices.append(f"the arena is not enclosed, so the robot keeps within fence:={corners}")
    left, bottom, right, top = options.fence
    if not (left <= start.x <= right and bottom <= start.y <= top):
        raise InputError(
            f"the start, {start.x:g},{start.y:g}, is outside the fence; move one of them"
        )
    options = replace(options, start=tuple(start))
    return Scenario(options, robot, departures, arena, path, script, heading, tuple(notices))


def _mode(options: Options, robot: Robot, simulated: bool) -> str:
    wanders = simulated and not options.script and robot.base.type != "car"
    mode = options.mode or ("follow" if options.path else "explore" if wanders else "manual")
    if options.script and mode != "manual":
        raise InputError(f"a script drives the motors itself, so it cannot {mode}; use only one")
    if mode == "cover" and options.path:
        raise InputError("cover plans its own paths; leave out path")
    if refusal := robot.cannot(mode, options.mapper != "none"):
        raise InputError(refusal)
    return mode


def _start(options: Options, robot: Robot, arena: Arena, path: Points | None) -> Pose:
    footprint = robot.base.footprint
    start = Pose(*options.start)
    if not options.start and path is not None:
        onward = path[abs(path - path[0]) > 1e-6]
        if len(onward):
            start = Pose(float(path[0].real), float(path[0].imag), cmath.phase(onward[0] - path[0]))
    elif not options.start and (
        arena.blocks(ORIGIN, footprint) or arena.distance(0j) < robot.turning_room
    ):
        spot = _clearest_spot(arena)
        start = Pose(spot.real, spot.imag)
    if arena.blocks(start, footprint):
        spot = _clearest_spot(arena)
        raise InputError(
            f"the robot would start in a wall at {start.x:g},{start.y:g};"
            f" the clearest start is {spot.real:g},{spot.imag:g},0"
        )
    return start


def _is_enclosed(arena: Arena, start: Pose, robot: Robot) -> bool:
    from ugv.floor import is_enclosed

    return is_enclosed(arena, start.point, robot.base.width)


def _clearest_spot(arena: Arena) -> complex:
    from ugv.floor import clearest_spot  # only when needed, since scipy is slow to import

    return clearest_spot(arena)
