"""Kinematics, motors and their control. These names are public, and need no ROS."""

from ugv.config.plant import CascadeSettings, Datasheet
from ugv.core.geometry import Pose, Twist
from ugv.drive.cascade import Cascade
from ugv.drive.duty_map import DutyMap
from ugv.drive.kinematics import Ackermann, Mecanum, SkidSteer, with_slip
from ugv.drive.motors import DCMotor, LagMotor
from ugv.drive.turns import Phase, Turn, plan_turn

__all__ = [
    "Ackermann",
    "Cascade",
    "CascadeSettings",
    "DCMotor",
    "Datasheet",
    "DutyMap",
    "LagMotor",
    "Mecanum",
    "Phase",
    "Pose",
    "SkidSteer",
    "Turn",
    "Twist",
    "plan_turn",
    "with_slip",
]
