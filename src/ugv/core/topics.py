"""The topics and services that several parts use. Any other is declared in its part's file."""

from ugv.core import messages
from ugv.core.charger import Stage
from ugv.core.geometry import Twist
from ugv.core.localization import Localization, LoopCorrection
from ugv.core.mission_state import HeldBy, JobResult, MissionState, Request, RouteEnd
from ugv.core.obstacles import Bump
from ugv.core.ports import Delivery, Service, Topic
from ugv.core.samples import Echo, SensorFault, State

# The hardware interface.
DUTY = Topic(
    "motor_duty",
    messages.DUTY,
    doc="`effort` is duty, -1 to 1, for `left_wheel` and `right_wheel`; mecanum names four",
)
WHEELS = Topic(
    "wheel_states",
    messages.WHEELS,
    doc="The names of `motor_duty`, in any order; position, velocity or both",
)
GYRO = Topic(
    "imu/data", messages.GYRO, doc="Optional; the yaw rate is read, about the axis that is up"
)
SCAN = Topic("scan", messages.SCAN, doc="Optional; the lidar's scans")
BUMPER = Topic("bumper", messages.FLAG, doc="Optional; true while a bumper is pressed")
CLIFF = Topic(
    "cliff",
    messages.FLAG,
    doc="With `sensors.cliff`; true while a sensor at the footprint's edge sees no floor",
)
BATTERY = Topic(
    "battery_state",
    messages.BATTERY,
    doc="With `sensors.battery`. A charger is told by a current over 0.1 A, or by the status.",
)
TOOL = Topic("tool", messages.FLAG, doc="Whether the brush or blade is to run, ten times a second")
INITIAL_POSE = Topic(
    "initialpose",
    messages.HINT,
    Delivery.EVENT,
    "Roughly where the robot is in `map`, as from RViz's 2D Pose Estimate",
)
TRUTH = Topic("ground_truth", messages.TRUTH, doc="From the plant, or from motion capture")
STEERING = Topic("steering", messages.NUMBER)  # rad, for a car
ESTOP = Service[bool](
    "estop", "std_srvs/SetBool", "True stops and latches; false releases, and clears a wheel fault"
)


# A base that takes velocities. `config.names` remaps these to the robot file's topic names.
WHEEL_COMMANDS = Topic("wheel_commands", messages.WHEELS)
BASE_COMMAND = "base/command"
BASE_JOINTS = Topic("base/joints", messages.JOINTS)
BASE_CONFLICT = Topic("driver/conflict", messages.TEXT, Delivery.EVENT)  # any message halts
BASE_ODOM = Topic("base/odometry", messages.ODOMETRY)


def base_command(stamped: bool) -> Topic[Twist]:
    message = messages.BASE_TWIST_STAMPED if stamped else messages.BASE_TWIST
    return Topic(BASE_COMMAND, message, Delivery.COMMAND)


def ranger(name: str) -> Topic[Echo]:
    return Topic(f"range/{name}", messages.ECHO, doc="One for each of `sensors.rangers`")


def reference(name: str) -> Topic[State]:
    """The topic that `odometry.reference_topic` names."""
    return Topic(name, messages.TRUTH)


# Commands and the mission state.
CMD_VEL = Topic("cmd_vel", messages.COMMAND, Delivery.COMMAND, "The velocity to drive at")
SAFE_CMD_VEL = Topic("cmd_vel_safe", messages.COMMAND, Delivery.COMMAND)
HALTED = Topic("halted", messages.FLAG, Delivery.HISTORY, "True under estop or a wheel fault")
REQUESTS = Topic("guard/requests", messages.record(Request), Delivery.EVENT)
MISSION_STATE = Topic("guard/mission_state", messages.record(MissionState), Delivery.LATCHED)
HELD_BY = Topic("guard/held_by", messages.record(HeldBy), Delivery.LATCHED)
OBSTACLES = Topic("guard/obstacles", messages.OBSTACLES, Delivery.COMMAND)
ROUTE = Topic("navigator/route", messages.ROUTE, Delivery.LATCHED)
STAGE = Topic("navigator/stage", messages.record(Stage), Delivery.EVENT)
JOB_RESULT = Topic(
    "job_result",
    messages.record(JobResult),
    Delivery.LATCHED,
    "How the last job ended, as JSON with `id`, `job`, `result`, `done` and `message`",
)
AREAS = Topic("active_areas", messages.TEXT, Delivery.LATCHED, "The areas in force, as GeoJSON")
ROUTE_END = Topic("pursuit/route_end", messages.record(RouteEnd), Delivery.EVENT)

# Odometry, localization and the map.
ODOM = Topic("odom", messages.ODOMETRY, doc="Starts at zero and never jumps")
POSE = Topic(
    "pose",
    messages.POSE,
    doc="`base_link` in `map`, ten times a second, stamped with the time that it holds for."
    " Not published while lost.",
)
SCAN_IS_FROZEN = Topic("odometry/scan_is_frozen", messages.FLAG, Delivery.LATCHED)
SENSOR_FAULT = Topic("odometry/sensor_fault", messages.record(SensorFault), Delivery.LATCHED)
BUMP = Topic("odometry/bump", messages.record(Bump), Delivery.EVENT)
MAP_TO_ODOM = Topic("map_to_odom", messages.CORRECTION)
LOCALIZATION = Topic("mapper/localization", messages.record(Localization), Delivery.LATCHED)
LOOP_CORRECTION = Topic("mapper/loop_correction", messages.record(LoopCorrection), Delivery.EVENT)
MAP = Topic("map", messages.GRID, Delivery.LATCHED, "Made only while subscribed to")
TF = Topic("/tf", messages.TRANSFORMS, doc="`map` → `odom` → `base_link`")
STATIC_TF = Topic(
    "/tf_static",
    messages.TRANSFORMS,
    Delivery.LATCHED,
    "`base_link` → `base_footprint`, `laser`, the scans' own frame and `range_<name>`,"
    " where no other node gives them",
)

# For display.
PLAN = Topic("pursuit/plan", messages.PATH, Delivery.LATCHED, "The current path, thinned")
COVERED = Topic(
    "covered", messages.GRID, Delivery.LATCHED, "The floor swept; made only while subscribed to"
)
UNCOVERED = Topic(
    "uncovered",
    messages.LINES,
    Delivery.LATCHED,
    "The floor that the last covering job left, in a colour for each reason",
)
HAZARD_LINES = Topic(
    "hazards",
    messages.LINES,
    Delivery.LATCHED,
    "The fence, the keep-out mask, glass, bumps, drops and people; made only while subscribed to",
)
SITE = Topic("site", messages.LINES, Delivery.LATCHED, "The areas and the charger")
ROOM = Topic("room", messages.LINES, Delivery.LATCHED, "What the simulated room holds")
WALLS = Topic("walls", messages.LINES, Delivery.LATCHED, "The simulated arena")
DIAGNOSTICS = Topic(
    "/diagnostics", messages.STATUSES, doc="Each node's state, and what it is waiting for"
)
