"""The arguments shared by the launch files, `ugv launch` and `ugv sim`."""

import math
import re
from dataclasses import dataclass

from ugv.errors import InputError
from ugv.schema import ROS_WORD, key

ONE_OFF = ("calibrate", "check")  # modes that a run starts in, and ends with
MODES = ("manual", "follow", "explore", "cover", "calibrate", "check")
SIMULATION_ONLY = ("arena", "script", "slip", "seed", "ideal")
REAL_ONLY = ("driver", "port")
LAUNCH_ONLY = ("stamped", "namespace", "rviz", "view", "use_sim_time")


@dataclass(frozen=True, kw_only=True)
class Options:
    robot: str = key("", "", "A preset or a robot file. In simulation the default is rover.")
    mode: str = key(
        "",
        "",
        "What to do. The default is follow with a path and manual with a script; otherwise"
        " explore in simulation and manual on a real base.",
        choices=MODES,
    )
    path: str = key("", "", "A preset or a file of waypoints, in the map frame.")
    arena: str = key(
        "",
        "",
        "A preset, a wall file or a map YAML."
        " The default is corners7, or open ground with a path or script.",
    )
    start: tuple[float, ...] = key(
        (),
        "m, m, rad",
        "x,y,yaw in the map frame. In simulation the default is the path's start, the origin, or"
        " the clearest spot if that is blocked. On a real base it is 0,0,0.",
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
    fence: tuple[float, ...] = key(
        (),
        "m",
        "left,bottom,right,top of the map to explore, cover and route within. The default is 50 m"
        " each way from the start, or the bounds of an arena that is not enclosed.",
    )
    driver: str = key(
        "", "", "arduino, roboclaw, waveshare, or none if another node serves the hardware."
    )
    port: str = key("", "", "The board's serial port. Both default to the robot file's board keys.")
    duration: float = key(0.0, "s", "Stop everything after this long, start-up included.", above=0)
    out: str = key("", "", "Where mode calibrate writes the robot file; the run then ends.")
    script: str = key("", "", "Open-loop CSV: t,duty_left,duty_right[,slip_left,slip_right].")
    slip: tuple[float, ...] = key((0.0, 0.0), "", "left,right; 0 grips, 1 spins.", least=0, most=1)
    seed: int = key(0, "", "Seed of the noise.", least=0, most=2**53)
    ideal: bool = key(False, "", "A plant exactly as described: no noise, delay or rounding.")
    stamped: bool = key(False, "", "Commands are TwistStamped instead of Twist.")
    namespace: str = key("", "", "Namespace of the topics, and prefix of the robot's frames.")
    rviz: bool | None = key(None, "", "Start RViz. The default is to, where it can run.")
    view: bool = key(False, "", "Start the browser view, on this computer only.")
    use_sim_time: bool = key(False, "", "Stamp by /clock, which the plant then publishes.")

    def __post_init__(self) -> None:
        if len(self.start) not in (0, 3):
            raise InputError("start needs three numbers; write it like 1,0.5,90deg")
        left, bottom, right, top = self.fence if len(self.fence) == 4 else (0, 0, 0, 0)
        if self.fence and not (left < right and bottom < top):
            raise InputError("fence needs left,bottom,right,top; write it like -2,-1,3,4")
        if len(self.slip) != 2:
            raise InputError("slip needs two numbers, left and right; write it like 0.2,0")
        if not re.fullmatch(rf"/?({ROS_WORD}(/{ROS_WORD})*/?)?", self.namespace):
            raise InputError(f"namespace is {self.namespace!r}; write a ROS name such as robot1")

    @property
    def bounds(self) -> tuple[float, ...]:
        return self.fence or (-math.inf, -math.inf, math.inf, math.inf)

    def map_source(self, has_lidar: bool) -> str:
        """`mapper`, or none where there is nothing for it to do."""
        idle = self.mode in ONE_OFF or (self.mapper == "builtin" and not has_lidar)
        return "none" if idle else self.mapper

    def correction_topic(self, has_lidar: bool) -> str:
        """What the behaviours correct odometry by, if anything."""
        if self.pose == "truth":
            return "ground_truth"
        return "" if self.map_source(has_lidar) == "none" else "map_to_odom"
