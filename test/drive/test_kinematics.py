import math

import numpy as np
import pytest

from ugv.drive import Ackermann, Mecanum, SkidSteer, Twist


def test_a_turning_centre_ahead_adds_sideways_speed():
    twist = SkidSteer(0.1, 0.1, 0.5, icr_offset=0.2).to_twist((2, 7))
    assert twist == pytest.approx((0.45, -0.2, 1.0))


def test_a_car_turns_by_the_tangent_of_its_limited_steering():
    car = Ackermann(wheelbase=0.5, max_steering=math.pi / 4)
    assert car.yaw_rate(2.0, math.atan(0.25)) == pytest.approx(1.0)
    assert car.yaw_rate(-2.0, 1.2) == pytest.approx(-4.0)
    assert car.steering(Twist(2.0, 0, 1.0)) == pytest.approx(math.atan(0.25))


def test_forward_and_inverse_undo_each_other():
    random = np.random.default_rng(1)
    for _ in range(200):
        left, right, span, offset = random.uniform(0.02, 1, 4)
        twist = Twist(*random.uniform(-2, 2, 3))
        mecanum, skid = Mecanum(left, right, span), SkidSteer(left, right, span, offset)
        assert mecanum.to_twist(mecanum.to_wheels(twist)) == pytest.approx(twist)
        wheels = tuple(random.uniform(-30, 30, 2))
        assert skid.to_wheels(skid.to_twist(wheels)) == pytest.approx(wheels)


def test_differential_and_mecanum_agree_with_wpilib():
    wpi = pytest.importorskip("wpimath.kinematics")
    place = pytest.importorskip("wpimath.geometry").Translation2d
    random = np.random.default_rng(2)
    for _ in range(50):
        radius, track, wheelbase = random.uniform(0.05, 0.8, 3)
        twist, wheels = Twist(*random.uniform(-2, 2, 3)), random.uniform(-20, 20, 4)

        ours, theirs = SkidSteer(radius, radius, track), wpi.DifferentialDriveKinematics(track)
        speeds = theirs.toWheelSpeeds(wpi.ChassisSpeeds(twist.vx, 0, twist.wz))
        assert radius * np.array(ours.to_wheels(twist)) == pytest.approx(
            [speeds.left, speeds.right]
        )
        body = theirs.toChassisSpeeds(wpi.DifferentialDriveWheelSpeeds(*radius * wheels[:2]))
        assert ours.to_twist(wheels[:2]) == pytest.approx((body.vx, body.vy, body.omega))

        corners = [place(x * wheelbase / 2, y * track / 2) for x in (1, -1) for y in (1, -1)]
        ours = Mecanum(radius, radius, (wheelbase + track) / 2)
        theirs = wpi.MecanumDriveKinematics(*corners)
        speeds = theirs.toWheelSpeeds(wpi.ChassisSpeeds(*twist))
        expected = [speeds.frontLeft, speeds.frontRight, speeds.rearLeft, speeds.rearRight]
        assert radius * np.array(ours.to_wheels(twist)) == pytest.approx(expected)
        body = theirs.toChassisSpeeds(wpi.MecanumDriveWheelSpeeds(*radius * wheels))
        assert ours.to_twist(wheels) == pytest.approx((body.vx, body.vy, body.omega))
