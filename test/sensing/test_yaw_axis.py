import pytest
from support import GYRO, drive, lockstep

from ugv.core.geometry import Twist
from ugv.core.samples import Axes
from ugv.sensing.yaw_axis import YawAxis

SPIN = (1.0, 2.0, 3.0)


@pytest.mark.parametrize(
    ("named", "acceleration", "rate"),
    [
        ("", (0.3, -0.2, 9.8), 3),
        ("", (0, 0, -9.8), 3),
        ("", (0.5, 9.7, 0.4), 2),
        ("", (-9.8, 0, 0), -1),
        ("", (0, 0, 0), 3),
        ("", (1.5, 0, 0.1), 3),
        ("-y", (0, 0, 9.8), -2),
    ],
    ids=[
        "level",
        "on its head",
        "y up",
        "x down",
        "no accelerometer",
        "gravity taken out",
        "named",
    ],
)
def test_the_yaw_rate_is_that_about_the_axis_that_is_up(named, acceleration, rate):
    assert YawAxis(named).rate(Axes(SPIN, acceleration)) == rate


def test_a_jolt_does_not_change_the_axis():
    axis = YawAxis("")
    jolted = [(0, 9.8, 0)] * 20 + [(9.0, 2, 0)] * 5
    assert {axis.rate(Axes(SPIN, acceleration)) for acceleration in jolted} == {2}


def test_odometry_follows_a_gyro_on_its_side_through_a_slip():
    run = lockstep(GYRO, slip="0.2,0")
    run.bus.faults["imu/data"] = lambda sample: sample._replace(
        yaw_rate=0.0, axes=Axes((-sample.yaw_rate, 0.001, 0.0), (-9.8, 0.1, 0.2))
    )
    plant = drive(run, Twist(0.3, 0, 0.4), 6)
    assert run.trace["odom_yaw"][-1] == pytest.approx(plant.body.pose.yaw, abs=0.02)
