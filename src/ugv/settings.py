"""The sections of a robot file that set up one part of the stack."""

from dataclasses import dataclass

from ugv.schema import key


@dataclass(frozen=True, kw_only=True)
class BoardSettings:
    driver: str = key("", "", "arduino, roboclaw, waveshare, none, or your own module:Class.")
    port: str = key("", "", "Its serial port. A name under /dev/serial/by-id survives replugging.")
    baud: int = key(
        0, "", "Unset: 57600 for arduino, 38400 for roboclaw, 115200 for waveshare.", above=0
    )
    swap_motors: bool = key(False, "", "The board's first motor is on the right.")
    swap_encoders: bool = key(False, "", "Its first encoder is on the right.")
    invert_motor_left: bool = key(False, "", "Positive duty drives that side backwards.")
    invert_motor_right: bool = key(False, "", "The same on the right.")
    invert_encoder_left: bool = key(False, "", "That side counts down when it rolls forwards.")
    invert_encoder_right: bool = key(False, "", "The same on the right.")
    full_scale: int = key(255, "", "Arduino: the number that means full duty.", least=1, most=32767)
    address: int = key(128, "", "RoboClaw: its packet serial address.", least=128, most=135)
    distance_unit: str = key(
        "",
        "",
        "Waveshare: of its wheel totals. Unset, it is told from the battery reading.",
        choices=("m", "cm"),
    )


@dataclass(frozen=True, kw_only=True)
class GyroSettings:
    bias: float | None = key(
        None, "rad/s", "Its reading at rest, as a first guess; it is relearnt.", least=-1, most=1
    )
    scale: float = key(1.0, "", "True over measured yaw rate.", least=0.1, most=10)
    upside_down: bool = key(False, "", "It reads positive in a clockwise turn.")


@dataclass(frozen=True, kw_only=True)
class WheelLoopSettings:
    kp: float | None = key(
        None, "", "Speed correction per speed error. Unset, it follows from the motor.", least=0
    )
    ki: float | None = key(
        None, "1/s", "Integral gain; too high, and the wheels surge. Unset, likewise.", least=0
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
    slip_right: float = key(0.0, "", "The same on the right.", least=0, most=0.95)


@dataclass(frozen=True, kw_only=True)
class PursuitSettings:
    law: str = key(
        "planned", "", "Pursuit of a plan, or Coulter's law alone.", choices=("planned", "classic")
    )
    corner_tolerance: float = key(
        0.035, "m", "How far the plan may cut a right angle.", least=0.005, most=1
    )
    patience: float = key(20.0, "s", "How long to go on without progress.", above=0)
    lookahead: float = key(0.3, "m", "Distance to the goal point of the classic law.", above=0)
    goal_tolerance: float = key(0.01, "m", "How near it counts as arrived.", above=0)
    accept_goals: bool = key(
        True,
        "",
        "Obey path, goal_pose and clicked_point. Off under Nav2, which takes goals itself.",
    )


@dataclass(frozen=True, kw_only=True)
class CoverageSettings:
    swath: float = key(0.0, "m", "Width of the tool. Unset, it is the robot's.", least=0.1, most=10)


@dataclass(frozen=True, kw_only=True)
class GuardSettings:
    margin: float = key(0.03, "m", "Gap kept around the outline.", above=0, most=2)
