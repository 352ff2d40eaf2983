"""The input of one run of the stack. `run.scenarios` loads it, and each part is built from it."""

from dataclasses import dataclass, field
from functools import cached_property

from ugv.config.options import ONE_OFF, Options
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.config.room import Room
from ugv.core.areas import NO_AREAS, Areas
from ugv.core.arena import Arena
from ugv.core.bounds import Bounds
from ugv.core.fence import NO_FENCE
from ugv.core.geometry import Floats, Points, Pose
from ugv.core.grid import GridMap
from ugv.core.mission_state import Goal, Mode


@dataclass(frozen=True, eq=False)
class Script:
    """Open-loop duties and slips, each row held until the next."""

    times: Floats
    duties: Floats  # a column for each wheel
    slips: Floats | None  # left and right


@dataclass(frozen=True, eq=False)
class Scenario:
    """A run's arguments, and the contents of every file that they name, read and checked."""

    options: Options
    robot: Robot
    plant: PlantSettings = field(default_factory=PlantSettings)
    arena: Arena = field(default_factory=Arena)
    path: Points | None = None
    script: Script | None = None
    goal_heading: float | None = None  # to take at the end of the path
    notices: tuple[str, ...] = ()  # for the user to read before the run starts
    simulated: bool = True
    whole_stack: bool = True  # false for a node that a user's own launch file started
    saved_map: GridMap | None = None  # the map to localize in
    given_odometry: bool = False  # something else publishes `odom`, as a recording may
    room: Room = field(default_factory=Room)
    keepout: GridMap | None = None
    areas: Areas = NO_AREAS
    waypoints: tuple[Goal, ...] = ()
    default_fence: bool = False  # the fence in `options` was not the user's
    left_to_tf: frozenset[str] = frozenset()  # the sensors' keys that the robot file leaves out

    @property
    def mode(self) -> Mode:
        return self.options.first_mode

    @property
    def start(self) -> Pose:
        return Pose(*self.options.start)

    @cached_property
    def bounds(self) -> Bounds:
        fence = self.options.fence
        is_given = bool(fence) and not self.default_fence
        return Bounds(fence or NO_FENCE, self.keepout, is_given, self.areas)

    @property
    def hint(self) -> Pose | None:
        """The initial pose for localization; None in a saved map, if simulated or not given."""
        untold = self.options.map and (self.simulated or not self.options.start)
        return None if untold else self.start

    @property
    def mapper(self) -> str:
        """The `mapper` argument, or "none" where there is nothing for a mapper to do."""
        cannot_map = self.options.mapper == "builtin" and not self.robot.sensors.lidar
        return "none" if cannot_map or self.mode in ONE_OFF else self.options.mapper

    @property
    def has_map(self) -> bool:
        return self.mapper != "none"
