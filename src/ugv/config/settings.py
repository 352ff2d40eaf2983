"""The sections of a robot file that each configure one part of the stack."""

from dataclasses import dataclass

from ugv.config.schema import check_topic, key
from ugv.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class BoardSettings:
    """How the driver talks to a serial motor board, or to a base that takes velocities."""

    driver: str = key(
        "", "", "velocity, ugv, arduino, roboclaw, waveshare, none, or your own module:Class."
    )
    port: str = key("", "", "The serial port. A name under /dev/serial/by-id survives replugging.")
    baud: int = key(
        0, "", "Unset: 57600 for arduino, 38400 for roboclaw, and otherwise 115200.", above=0
    )
    swap_motors: bool = key(False, "", "The board's first motor is on the right.")
    swap_encoders: bool = key(False, "", "The board's first encoder is on the right.")
    invert_motor_left: bool = key(False, "", "Positive duty drives the left side backwards.")
    invert_motor_right: bool = key(False, "", "Positive duty drives the right side backwards.")
    invert_encoder_left: bool = key(False, "", "The left encoder counts down going forwards.")
    invert_encoder_right: bool = key(False, "", "The right encoder counts down going forwards.")
    full_scale: int = key(255, "", "Arduino: the number that means full duty.", least=1, most=32767)
    address: int = key(128, "", "RoboClaw: its packet serial address.", least=128, most=135)
    distance_unit: str = key(
        "",
        "",
        "Waveshare: the unit of its wheel totals. Unset, it is inferred from its frames.",
        choices=("m", "cm"),
    )
    command_topic: str = key("cmd_vel", "", "Velocity: the topic on which the base takes commands.")
    stamped: bool = key(False, "", "Velocity: it takes TwistStamped instead of Twist.")
    odometry_topic: str = key("", "", "Velocity: its own Odometry, as feedback.")
    joint_states_topic: str = key("", "", "Velocity: its JointState, as feedback instead.")
    left_joints: tuple[str, ...] = key((), "", "Velocity: the left wheels' joints, front first.")
    right_joints: tuple[str, ...] = key((), "", "Velocity: the right wheels' joints, front first.")
    speed_gain: float = key(
        1.0, "", "Velocity: its wheels' speed over the commanded speed.", least=0.1, most=10
    )
    turn_gain: float = key(1.0, "", "As speed_gain, in a turn on the spot.", least=0.1, most=10)
    publishes_odom: bool = key(
        False, "", "The base publishes odom and its transform, so ugv's own moves to ugv/odom."
    )

    def __post_init__(self) -> None:
        for name in ("command_topic", "odometry_topic", "joint_states_topic"):
            check_topic(f"board.{name}", getattr(self, name))
        if not self.command_topic:
            raise InputError("board.command_topic is empty; name the base's topic")
        if self.joint_states_topic and not (self.left_joints and self.right_joints):
            raise InputError(
                "board.joint_states_topic needs board.left_joints and board.right_joints;"
                " `ros2 topic echo` shows their names"
            )
        if shared := set(self.left_joints) & set(self.right_joints):
            raise InputError(
                f"{min(shared)} is in board.left_joints and board.right_joints; list it on one side"
            )

    @property
    def takes_velocity(self) -> bool:
        return self.driver.lower() == "velocity"

    @property
    def is_serial(self) -> bool:
        return self.driver.lower() not in ("", "none", "velocity")

    def rewiring(self) -> list[str]:
        """The wiring changes that would make each encoder agree with its motor on the board."""
        advice = []
        if self.swap_motors != self.swap_encoders:
            advice.append("swap the two encoders' plugs")
        for side in ("left", "right"):
            if getattr(self, f"invert_motor_{side}") != getattr(self, f"invert_encoder_{side}"):
                advice.append(f"swap the A and B wires of the {side} wheel's encoder")
        return advice


@dataclass(frozen=True, kw_only=True)
class GyroSettings:
    """The gyro's calibration and orientation."""

    bias: float | None = key(
        None, "rad/s", "Its reading at rest, as a first guess; it is relearnt.", least=-60, most=60
    )
    scale: float = key(
        1.0,
        "",
        "True over measured yaw rate; 0.017453 for one that reads deg/s.",
        least=0.01,
        most=10,
    )
    axis: str = key(
        "",
        "",
        "The IMU's axis that points up. Unset, it is z, unless gravity shows it on its side.",
        choices=("x", "y", "z", "-x", "-y", "-z"),
    )
    upside_down: bool = key(False, "", "The gyro reads positive in a clockwise turn.")


@dataclass(frozen=True, kw_only=True)
class WheelLoopSettings:
    """The gains of the wheels' PI speed loops, and the stall threshold."""

    kp: float | None = key(
        None, "", "Speed correction per speed error. Unset, it follows from the motor.", least=0
    )
    ki: float | None = key(
        None, "1/s", "Integral gain; too high, and wheels surge. Unset, derived as kp is.", least=0
    )
    stall_duty: float = key(
        0.4,
        "",
        "Duty above which a wheel must turn. Raise it if carpet trips a stall.",
        above=0,
        most=1,
    )


@dataclass(frozen=True, kw_only=True)
class OdometrySettings:
    """The odometry's TF output, covariance and slip model."""

    publish_tf: bool = key(True, "", "Publish odom → base_link. Off under robot_localization.")
    reference_topic: str = key(
        "", "", "An Odometry topic, such as motion capture, to measure slip by in place of scans."
    )
    uncertainty: float = key(
        0.02,
        "",
        "Relative error of this description, which scales the covariance.",
        above=0,
        most=1,
    )
    slip_left: float = key(0.0, "", "Slip to allow for on the left.", least=0, most=0.95)
    slip_right: float = key(0.0, "", "Slip to allow for on the right.", least=0, most=0.95)


@dataclass(frozen=True, kw_only=True)
class PursuitSettings:
    """The path follower's control law and tolerances."""

    law: str = key(
        "planned", "", "Pursuit of a plan, or Coulter's law alone.", choices=("planned", "classic")
    )
    corner_tolerance: float = key(
        0.035, "m", "How far the plan may cut a right angle.", least=0.005, most=1
    )
    patience: float = key(20.0, "s", "How long to go on without progress.", above=0)
    lookahead: float = key(0.3, "m", "Distance to the goal point of the classic law.", above=0)
    goal_tolerance: float = key(0.01, "m", "Goal distance that counts as arrived.", above=0)
    accept_goals: bool = key(
        True,
        "",
        "Obey path, goal_pose and clicked_point. Off under Nav2, which takes goals itself.",
    )


@dataclass(frozen=True, kw_only=True)
class CoverageSettings:
    """The settings of mode cover."""

    swath: float = key(0.0, "m", "Width of the tool. Unset, it is the robot's.", least=0.1, most=10)


@dataclass(frozen=True, kw_only=True)
class GuardSettings:
    """The settings of the guard's collision monitor."""

    margin: float = key(0.03, "m", "Gap kept around the footprint.", above=0, most=2)
