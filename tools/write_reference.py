"""Writes docs/reference.md from the declarations of the parameters."""

from collections.abc import Iterable
from pathlib import Path

from ugv import schema
from ugv.departures import Departures
from ugv.options import LAUNCH_ONLY, REAL_ONLY, SIMULATION_ONLY, Options
from ugv.robot import Robot

PAGE = Path(__file__).parents[1] / "docs/reference.md"
Row = tuple[str, ...]

HARDWARE = [
    (
        "`motor_duty`",
        "JointState",
        "`effort` is duty, -1 to 1, for `left_wheel` and `right_wheel`; mecanum names four",
    ),
    ("`wheel_states`", "JointState", "The same names in any order; position, velocity or both"),
    ("`imu/data`", "Imu", "Optional; only the yaw rate is read"),
    ("`scan`", "LaserScan", "Optional"),
    ("`range/<name>`", "Range", "Optional; one for each of `sensors.rangers`"),
]
INPUTS = [
    ("`cmd_vel`, `cmd_vel_teleop`", "Twist or TwistStamped", "Teleop wins while it is fresh"),
    ("`path`, `goal_pose`, `clicked_point`", "Path, PoseStamped, PointStamped", "Where to go"),
    ("`mode`", "String", "Changes the mode to manual, follow, explore or cover"),
]
OUTPUTS = [
    ("`odom`", "Odometry", "Starts at zero and never jumps"),
    ("`slip`", "JointState", "`effort` is slip: `difference`, and `left` and `right` if known"),
    ("`map`, `covered`", "OccupancyGrid", "Latched; made only while subscribed to"),
    ("`active_mode`", "String", "Latched"),
    ("`halted`", "Bool", "Latched; true under estop or a wheel fault"),
    ("`pursuit/plan`, `pursuit/lookahead`", "Path, PointStamped", "For display; thinned"),
    ("`pursuit/remaining`", "Float64", "Metres to go"),
    ("`pursuit/outcome`, `navigator/outcome`", "String", "Latched; empty while under way"),
    ("`ground_truth`", "Odometry", "From the plant; or an input, from motion capture"),
    ("`walls`, `trail`", "MarkerArray", "From the plant"),
    ("`/diagnostics`", "DiagnosticArray", "Each node's state, and what it is waiting for"),
    ("`/tf`, `/tf_static`", "TFMessage", "`map` → `odom` → `base_link` → `laser`, `range_<name>`"),
    ("`/clock`", "Clock", "From the plant, with `use_sim_time:=true`"),
]
SERVICES = [
    ("`estop`", "SetBool", "True stops and latches; false releases, and clears a wheel fault"),
    ("`odometry/reset`", "Trigger", "Starts `odom` again from zero"),
    ("`pursuit/pause`", "SetBool", "Pauses or resumes"),
    ("`pursuit/cancel`", "Trigger", "Drops the path, goal or covering job"),
    ("`mapper/save`", "Trigger", "Saves the map, and answers with its file's name"),
]


def table(header: Row, rows: Iterable[Row]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))


def default(key: schema.Key) -> str:
    value = key.default
    if value is schema.REQUIRED:
        return "required"
    if isinstance(value, tuple):
        return ",".join(f"{item:g}" for item in value)
    unset = value is None or (not isinstance(value, str) and not key.spec.admits(value))
    return "" if unset else str(value).lower()


def parameters(section: type, prefix: str = "") -> str:
    only = {
        SIMULATION_ONLY: " Simulation only.",
        REAL_ONLY: " Real base only.",
        LAUNCH_ONLY: " Not in `ugv sim`.",
    }
    rows = []
    for key in schema.keys(section, prefix):
        note = "".join(text for names, text in only.items() if key.name in names)
        values = key.spec.bounds or ", ".join(key.spec.choices)
        rows.append((f"`{key.name}`", default(key), key.spec.unit, values, key.spec.doc + note))
    return table(("Name", "Default", "Unit", "Values", "Meaning"), rows)


def page() -> str:
    header = ("Name", "Type", "Content")
    parts = [
        "# Reference",
        "<!-- Made by `make reference`. Change the declarations, not this page. -->",
        "Units are SI. An angle is in radians unless it is written like `90deg`.",
        "## Launch arguments",
        "Write `name:=value` for a launch, and `--name value` for `ugv sim`. While the plant"
        " runs,\n"
        '`ros2 param set /plant slip "[0.2, 0.0]"` changes its slip. The rest are read-only.',
        parameters(Options),
        "## Topics and services",
        "Names are relative. Under `namespace:=`, it prefixes every frame but `map`.",
        *("### Hardware", table(header, HARDWARE), "### Inputs", table(header, INPUTS)),
        *("### Outputs", table(header, OUTPUTS), "### Services", table(header, SERVICES)),
        "`cmd_vel_safe`, `map_to_odom`, `guard/held_by` and `navigator/route` join ugv's"
        " own nodes, and\n"
        "may change.",
        "## Robot file",
        "These go under `/**:` and then `ros__parameters:`. Driving also needs `base.length`,\n"
        "`base.width`, and either `motor.max_speed` or a table for each motor.",
        parameters(Robot),
        "### The plant section",
        "How the simulated robot departs from the description. No other node reads it.",
        parameters(Departures, "plant."),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
