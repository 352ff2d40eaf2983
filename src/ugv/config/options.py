"""The arguments shared by the launch files, `ugv launch` and `ugv sim`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ugv.config.schema import ROS_WORD, key
from ugv.core.errors import InputError
from ugv.core.mission_state import Goal, Mode

ONE_OFF = (Mode.CALIBRATE, Mode.CHECK)  # modes that a run starts in, and ends with
MODES = tuple(mode.value for mode in Mode)
SIMULATION_ONLY = ("arena", "room", "script", "slip", "seed", "ideal")
BOARD_ARGUMENTS = ("driver", "port")
REAL_ONLY = (*BOARD_ARGUMENTS, "network")
RECORDING = ("record", "record_megabytes")
LAUNCH_ONLY = ("stamped", "namespace", "rviz", "model", "view", "use_sim_time", *RECORDING)
# Repeating one of these is an error, as a value would be lost. For the rest, the last one holds.
NOT_REPEATABLE = ("goal", "path", "script", "fence", "keepout", "areas", "area", "waypoints")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of one run, each declared with its default, unit and help text."""

    robot: str = key("", "", "A preset or a robot file. In simulation the default is rover.")
    mode: str = key(
        "",
        "",
        "What to do. The default is follow with a path, a goal or waypoints, cover with an area,"
        " and manual with a script; otherwise explore in simulation and manual on a real base.",
        choices=MODES,
    )
    path: str = key("", "", "A preset or a file of waypoints, in the map frame.")
    goal: tuple[float, ...] = key(
        (),
        "m, m, rad",
        "x,y or x,y,yaw in the map frame: drive there by a route, as for a goal_pose.",
    )
    arena: str = key(
        "",
        "",
        "A preset, a wall file or a map YAML."
        " The default is the saved map if there is one, or else corners7, or open ground with"
        " a path or script.",
    )
    room: str = key(
        "",
        "",
        "A preset or a file of people, doors, low things, glass, rugs and lifts to put in the"
        " arena. A preset brings its own arena.",
    )
    start: tuple[float, ...] = key(
        (),
        "m, m, rad",
        "x,y,yaw in the map frame. In simulation the default is the path's start, the origin, or"
        " the clearest spot if that is blocked. On a real base it is 0,0,0. With a map, it is"
        " only a hint on a real base, and in simulation the stack is not told it.",
    )
    pose: str = key(
        "estimate",
        "",
        "Steer by the estimate, or by the truth on the ground_truth topic.",
        choices=("estimate", "truth"),
    )
    mapper: str = key(
        "builtin",
        "",
        "Where map and map → odom come from: the built-in mapper, if there is a lidar; another"
        " node, such as slam_toolbox or AMCL; or nowhere.",
        choices=("builtin", "external", "none"),
    )
    map: str = key(
        "", "", "A saved map in Nav2's format, to work in. The robot finds itself there."
    )
    fence: tuple[float, ...] = key(
        (),
        "m",
        "left,bottom,right,top of the map, that the footprint stays inside except under teleop."
        " The default, which paths may leave, is 50 m each way from the start or a saved map, or"
        " the bounds of an arena that is not enclosed.",
    )
    keepout: str = key(
        "", "", "A Nav2 keep-out mask: floor that the footprint never enters, except under teleop."
    )
    areas: str = key(
        "",
        "",
        "A GeoJSON file of work areas and keep-outs, which is read again when it changes. The"
        " default for the map home.yaml is home.areas.geojson.",
    )
    area: str = key(
        "", "", "The work areas to cover, with commas between. Unset, it is all of them."
    )
    waypoints: str = key("", "", "A path file whose points are visited in turn, by routes.")
    loops: int = key(1, "", "How many times the waypoints are visited.", least=1, most=10**6)
    progress: str = key(
        "", "", "A file in which mode cover saves its progress, and resumes from. It needs map."
    )
    record: str = key(
        "",
        "",
        "A folder for an MCAP bag of each job, or false. On a real base the default is"
        " ~/.local/state/ugv/runs, and in simulation false.",
    )
    record_megabytes: float = key(
        1000.0, "MB", "The oldest records are deleted to keep them within this size.", least=1
    )
    driver: str = key(
        "",
        "",
        "velocity for a base that takes velocity commands; ugv, arduino, roboclaw or waveshare for"
        " a board; or none if another node serves motor_duty. Unset, it is board.driver.",
    )
    port: str = key("", "", "The board's serial port. Unset, it is board.port.")
    network: str = key(
        "local",
        "",
        "Whether a real robot keeps to this computer and ROS_STATIC_PEERS, or lets anyone on the"
        " network find it and drive it.",
        choices=("local", "lan"),
    )
    duration: float = key(0.0, "s", "Stop everything after this long, start-up included.", above=0)
    out: str = key(
        "",
        "",
        "Where mode calibrate writes the robot file, or mode map the map; the run then ends.",
    )
    script: str = key("", "", "Open-loop CSV: t,duty_left,duty_right[,slip_left,slip_right].")
    slip: tuple[float, ...] = key((0.0, 0.0), "", "left,right; 0 grips, 1 spins.", least=0, most=1)
    seed: int = key(0, "", "Seed of the noise.", least=0, most=2**53)
    ideal: bool = key(False, "", "A plant exactly as described: no noise, delay or rounding.")
    stamped: bool = key(False, "", "Commands are TwistStamped instead of Twist.")
    namespace: str = key("", "", "Namespace of the topics, and prefix of the robot's frames.")
    rviz: bool | None = key(
        None,
        "",
        "Start RViz. By default it starts if it is installed and there is a display, except in"
        " mode check.",
    )
    model: bool | None = key(
        None,
        "",
        "Start robot_state_publisher with ugv's model. By default it starts unless the base has"
        " frames of its own.",
    )
    view: bool = key(False, "", "Start the browser view, on this computer only.")
    use_sim_time: bool = key(
        False, "", "Go by /clock, as under Gazebo. The plant then publishes it."
    )

    def __post_init__(self) -> None:
        if len(self.start) not in (0, 3):
            raise InputError("start needs three numbers; write it like 1,0.5,90deg")
        if len(self.goal) not in (0, 2, 3):
            raise InputError("goal needs two or three numbers; write it like 1,0.5 or 1,0.5,90deg")
        if self.fence and not is_rectangle(self.fence):
            raise InputError("fence needs left,bottom,right,top; write it like -2,-1,3,4")
        if len(self.slip) != 2:
            raise InputError("slip needs two numbers, left and right; write it like 0.2,0")
        if not re.fullmatch(rf"/?({ROS_WORD}(/{ROS_WORD})*/?)?", self.namespace):
            raise InputError(f"namespace is {self.namespace!r}; write a ROS name such as robot1")

    @property
    def first_mode(self) -> Mode:
        return Mode(self.mode or "manual")

    @property
    def frame_prefix(self) -> str:
        return frame_prefix(self.namespace)

    @property
    def first_goal(self) -> Goal | None:
        if not self.goal:
            return None
        x, y, *heading = self.goal
        return Goal(x, y, heading[0] if heading else None)


def without_repeats(arguments: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The arguments of a command line by name, refusing two values for a NOT_REPEATABLE one."""
    values: dict[str, str] = {}
    for name, value in arguments:
        if name in NOT_REPEATABLE and values.get(name, value) != value:
            several = ", or put the goals in a path file" if name == "goal" else ""
            raise InputError(f"{name} is given twice; give only one{several}")
        values[name] = value
    return values


def typed_arguments(words: Iterable[str]) -> dict[str, str]:
    """The name:=value arguments among the words of a command line."""
    parts = (word.partition(":=") for word in words)
    return without_repeats((name, value) for name, mark, value in parts if mark)


def is_rectangle(sides: tuple[float, ...]) -> bool:
    if len(sides) != 4:
        return False
    left, bottom, right, top = sides
    return left < right and bottom < top


def frame_prefix(namespace: str) -> str:
    """The prefix of a namespace's TF frames, such as `r1/`; empty for no namespace."""
    return (namespace.strip("/") + "/").lstrip("/")
