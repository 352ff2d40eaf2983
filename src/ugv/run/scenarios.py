"""Loads a scenario from the launch arguments, filling in defaults and reading every file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ugv.config import schema
from ugv.config.options import BOARD_ARGUMENTS, REAL_ONLY, SIMULATION_ONLY, Options
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.config.room import Room
from ugv.config.scenario import Scenario
from ugv.core.arena import Arena
from ugv.core.errors import InputError
from ugv.core.fence import Fence, fenced
from ugv.core.geometry import Points, Pose
from ugv.core.grid import FREE, OBSTACLE, GridMap
from ugv.core.mission_state import Goal, Mode
from ugv.files import outputs
from ugv.files.areas import areas_file_of, read_areas
from ugv.files.arenas import read_arena
from ugv.files.charger import read_charger
from ugv.files.notices import notice, sending_notices_to
from ugv.files.paths import read_path
from ugv.files.presets import locate, presets
from ugv.files.progress import ProgressFile
from ugv.files.robots import read_robot, uses_sim_time
from ugv.files.rooms import read_room
from ugv.files.scripts import read_script
from ugv.files.text import absolute, naming
from ugv.run.start_pose import default_fence, starting_pose

DOCKED_GAP = 0.003  # m between the nose and the charger of a robot that starts on it


def load_scenario(
    arguments: Mapping[str, Any],
    *,
    simulated: bool = True,
    robot_keys: Mapping[str, Any] | None = None,
) -> Scenario:
    """Load the launch `arguments`, as text or values. `robot_keys` override the robot file."""
    notices: list[str] = []
    with sending_notices_to(notices.append):
        scenario = _load(arguments, simulated, robot_keys)
    return replace(scenario, notices=tuple(dict.fromkeys(notices)))


def _load(
    arguments: Mapping[str, Any], simulated: bool, robot_keys: Mapping[str, Any] | None
) -> Scenario:
    given = {name: value for name, value in arguments.items() if value not in ("", None)}
    options = schema.build(Options, given)
    for name in REAL_ONLY if simulated else SIMULATION_ONLY:
        if name in given:
            where = "a real base" if simulated else "simulation"
            raise InputError(f"{name} applies only to {where}; leave it out")
    if not simulated and not options.robot:
        raise InputError("a real base needs its robot file; add robot:=FILE")

    robot_file = locate("robot", options.robot or "rover")
    board = {f"board.{name}": given[name] for name in BOARD_ARGUMENTS if name in given}
    robot, plant = read_robot(robot_file, overrides={**(robot_keys or {}), **board})
    if options.room and read_room(locate("room", options.room)).docks:  # so it has a battery
        robot = replace(robot, sensors=replace(robot.sensors, battery=True))
    mode = _mode(options, robot, simulated)
    if "use_sim_time" not in given and uses_sim_time(robot_file):
        options = replace(options, use_sim_time=True)
    options = replace(options, robot=str(robot_file), mode=mode.value)
    if mode is Mode.CALIBRATE and not options.out:
        raise InputError(
            "mode calibrate and out go together; give both, as in out:=calibrated.yaml"
        )
    if options.out and mode not in (Mode.CALIBRATE, Mode.MAP):
        raise InputError("out goes with mode calibrate or mode map; give one of them too")
    saved_map = None
    if options.map:
        options = replace(options, map=str(absolute(options.map)))
        saved_map = read_saved_map(Path(options.map))
    scenario = set_up(options, robot, plant, simulated=simulated, saved_map=saved_map)
    scenario = with_areas(with_keepout(scenario))
    if options.map and scenario.mapper != "builtin":
        raise InputError(
            "map needs a lidar and the built-in mapper, in a mode that drives; leave it out"
        )
    if options.waypoints and not scenario.has_map:
        raise InputError("waypoints are reached by routes, which need a lidar; give path instead")
    scenario.areas.work(options.area)
    if mode is Mode.DOCK and not options.map and not simulated:
        raise InputError("a charger's place is kept with a saved map; give map too")
    try:
        if options.map:
            read_charger(Path(options.map))
    except InputError as error:
        notice(f"{str(error).partition('; ')[0]}; put the robot on its charger to learn it again")
    return _with_outputs(with_waypoints(scenario))


def input_files(options: Options) -> list[Path]:
    names = (options.robot, options.path, options.arena, options.room, options.script)
    return [
        Path(name)
        for name in (*names, options.map, options.keepout, options.areas, options.waypoints)
        if name
    ]


def output_files(options: Options) -> dict[outputs.Kind, Path]:
    out_kind = outputs.MAP if options.first_mode is Mode.MAP else outputs.ROBOT
    names = {out_kind: options.out, outputs.PROGRESS: options.progress}
    return {kind: Path(name) for kind, name in names.items() if name}


def with_keepout(scenario: Scenario) -> Scenario:
    options = scenario.options
    if not options.keepout:
        return scenario
    from ugv.files.maps import read_mask  # here, as it imports PIL

    file = absolute(options.keepout)
    with naming(file):
        mask = read_mask(file)
        if not (mask.cells >= OBSTACLE).any():
            raise InputError("it keeps the robot out of nothing; paint that floor black")
        start = scenario.start
        if options.start and mask.at(start.point) >= OBSTACLE:
            raise InputError(f"the start, {start.x:g},{start.y:g}, is kept out; move one of them")
        _check_mask(mask, options.fence, scenario.default_fence)
    return replace(scenario, options=replace(options, keepout=str(file)), keepout=mask)


def with_areas(scenario: Scenario) -> Scenario:
    options = scenario.options
    file = options.areas and absolute(options.areas)
    if not file and options.map and areas_file_of(absolute(options.map)).exists():
        file = areas_file_of(absolute(options.map))
    if not file:
        return scenario
    return replace(scenario, options=replace(options, areas=str(file)), areas=read_areas(file))


def with_waypoints(scenario: Scenario) -> Scenario:
    if not scenario.options.waypoints:
        return scenario
    file = locate("path", scenario.options.waypoints)
    points, heading, frame = read_path(file)
    if frame == "odom":
        raise InputError(f"{file}: its frame is odom, and waypoints are places in map; use that")
    goals = [Goal(point.real, point.imag) for point in points.tolist()]
    goals[-1] = goals[-1]._replace(heading=heading)
    options = replace(scenario.options, waypoints=str(file))
    return replace(scenario, options=options, waypoints=tuple(goals))


def _check_mask(mask: GridMap, fence: Fence, is_default_fence: bool) -> None:
    if graded := np.count_nonzero((mask.cells > FREE) & (mask.cells < OBSTACLE)):
        notice(f"{graded} graded cells may be crossed, as in Nav2; mode: trinary keeps out of them")
    if not fenced(mask.centres(*(mask.cells >= OBSTACLE).nonzero()), fence).any():
        problem = "all that it keeps out lies outside the fence; is its origin that of the map?"
        if is_default_fence:  # the owner's own fence may hold only one room of the map
            raise InputError(problem)
        notice(problem)


def _with_outputs(scenario: Scenario) -> Scenario:
    options = scenario.options
    out, progress = (name and str(absolute(name)) for name in (options.out, options.progress))
    options = replace(options, out=out, progress=progress)
    if progress and scenario.saved_map is None:
        raise InputError("progress is kept in a saved map's frame; give map too")
    outputs.check_outputs(output_files(options), input_files(options))
    if progress and scenario.saved_map:
        ProgressFile(Path(progress), Path(options.map), scenario.robot.swath).read()
    return replace(scenario, options=options)


def read_saved_map(file: Path) -> GridMap:
    from ugv.files.maps import read_map

    with naming(file):
        grid = read_map(file)
        if not (grid.cells == FREE).any() or not (grid.cells >= OBSTACLE).any():
            raise InputError(
                "it needs both free and occupied cells; check negate and the thresholds"
            )
    return grid


def set_up(
    options: Options,
    robot: Robot,
    plant: PlantSettings,
    *,
    simulated: bool,
    saved_map: GridMap | None = None,
) -> Scenario:
    """Read the files that the options name, and fill in the defaults that depend on them."""
    path: Points | None = None
    heading = None
    frame = "map"
    if options.path:
        options = replace(options, path=str(locate("path", options.path)))
        path, heading, frame = read_path(Path(options.path))
        if frame == "odom" and options.map:
            raise InputError(
                f"{options.path}: its frame is odom, which has no fixed place in a saved map;"
                " give it in map, or leave the map out"
            )

    script = None
    if options.script:
        options = replace(options, script=str(absolute(options.script)))
        script = read_script(Path(options.script), robot.base)

    room = Room()
    if simulated and options.room:
        file = locate("room", options.room)
        own_arena = (
            file.stem.partition("_")[0]
            if file in presets("room").values() and not options.map
            else ""
        )
        options = replace(options, room=str(file), arena=options.arena or own_arena)
        room = read_room(file)
    if room.docks:  # the robot starts on its charger
        docked = room.docks[0].compose(Pose(-robot.footprint.corners.real.max() - DOCKED_GAP))
        options = replace(options, start=options.start or tuple(map(float, docked)))

    arena = Arena()
    if simulated and (options.arena or options.map or not (options.path or options.script)):
        options = replace(
            options, arena=str(locate("arena", options.arena or options.map or "corners7"))
        )
        arena = read_arena(Path(options.arena))

    solid = Arena(np.concatenate([arena.walls, room.unseen, room.dock_walls]), arena.grid)
    in_map = path if frame == "map" else None
    start = starting_pose(options, robot, solid, in_map) if simulated else Pose(*options.start)
    if path is not None and frame == "odom":  # which begins where the robot starts
        path = start.to_world(path)
        heading = None if heading is None else heading + start.yaw
    is_fence_given = bool(options.fence)
    fence = options.fence or default_fence(arena, start, robot, saved_map)
    is_unknown = bool(options.map) and not (simulated or options.start)
    if not is_unknown and not fenced(np.array([start.point]), fence)[0]:
        raise InputError(
            f"the start, {start.x:g},{start.y:g}, is outside the fence; move one of them"
        )
    options = replace(options, start=() if is_unknown else tuple(start), fence=fence)
    return Scenario(
        options,
        robot,
        plant,
        arena,
        path,
        script,
        heading,
        simulated=simulated,
        saved_map=saved_map,
        room=room,
        default_fence=not is_fence_given,
    )


def _mode(options: Options, robot: Robot, simulated: bool) -> Mode:
    if options.mode:
        mode = Mode(options.mode)
    elif options.path or options.goal or options.waypoints:
        mode = Mode.FOLLOW
    elif options.area:
        mode = Mode.COVER
    elif simulated and not options.script and robot.base.type != "car":
        mode = Mode.EXPLORE
    else:
        mode = Mode.MANUAL

    if options.script and mode is not Mode.MANUAL:
        raise InputError(
            f"a script drives the motors itself, so it cannot {mode.value}; use only one"
        )
    if options.path and mode in (Mode.COVER, Mode.MAP, Mode.DOCK):
        raise InputError(f"{mode.value} plans its own paths; leave out path")
    if options.goal and options.path:
        raise InputError("there is both a goal and a path to drive; give only one")
    if options.waypoints and (options.goal or options.path or mode is not Mode.FOLLOW):
        raise InputError("waypoints are a job of their own; leave out the goal, path or mode")
    if options.loops > 1 and not options.waypoints:
        raise InputError("loops repeats waypoints; give waypoints too")
    if options.goal and mode is not Mode.FOLLOW:
        raise InputError(f"a goal is driven to in mode follow, not {mode.value}; leave out one")
    if refusal := robot.cannot(mode, options.mapper != "none"):
        raise InputError(refusal)
    return mode
