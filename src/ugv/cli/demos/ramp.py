"""`ugv demo ramp`: Euler against exact integration, on the circle that ramped wheels trace."""

import cmath
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.drive import Pose, SkidSteer, Twist
from ugv.view.plots import BLUE, GREY, ORANGE, label

BASE = SkidSteer(radius_left=1.0, radius_right=1.0, track=0.24)  # so wheel speeds are in m/s
LEFT_ACCEL = 0.05  # m/s²
RIGHT_ACCEL = 0.1  # m/s²
RUN_TIME = 10.0  # s

# The exact answer, with each side's acceleration a and the track b.
RADIUS = 0.36  # m: b (a_R + a_L) / (2 (a_R - a_L))
ANGLE = RUN_TIME**2 / 9.6  # rad: (a_R - a_L) t² / 2b
EXACT_END = complex(RADIUS * math.sin(ANGLE), RADIUS * (1 - math.cos(ANGLE)))

DRAWN_DT = 0.2  # s, coarse enough for the error to show
REPORTED_DT = 0.1  # s
COMPARED_DTS = (1.0, 0.1, 0.01, 0.001)  # s
LEAST_ERROR = 1e-16  # m, since a logarithmic axis cannot show zero
CIRCLE_POINTS = 200


def twist(time: float) -> Twist:
    return BASE.to_twist((LEFT_ACCEL * time, RIGHT_ACCEL * time))


def arcs(dt: float) -> list[Pose]:
    """Integrate each step as an arc, at the velocity of the middle of the step."""
    poses = [Pose()]
    for step in range(round(RUN_TIME / dt)):
        poses.append(poses[-1].advanced(twist((step + 0.5) * dt), dt))
    return poses


def euler(dt: float) -> list[Pose]:
    """Integrate by Euler's method, updating the heading first and then the position."""
    poses = [Pose()]
    for step in range(round(RUN_TIME / dt)):
        velocity = twist((step + 0.5) * dt)
        yaw = poses[-1].yaw + velocity.wz * dt
        point = poses[-1].point + cmath.rect(velocity.vx * dt, yaw)
        poses.append(Pose(point.real, point.imag, yaw))
    return poses


def draw_ground(axes: Axes) -> None:
    circle = np.linspace(0, math.tau, CIRCLE_POINTS)
    axes.plot(RADIUS * np.sin(circle), RADIUS * (1 - np.cos(circle)), color=GREY, label="exact")
    x, y, _ = np.array(euler(DRAWN_DT)).T
    axes.plot(x, y, ".-", color=ORANGE, label="Euler")
    x, y, _ = np.array(arcs(DRAWN_DT)).T
    axes.plot(x, y, ".", color=BLUE, label="arcs")
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)", f"Steps of {DRAWN_DT} s")


def run(figure: Figure) -> list[Finding]:
    ground, convergence = figure.subplots(1, 2)
    draw_ground(ground)

    euler_errors = [abs(euler(dt)[-1].point - EXACT_END) for dt in COMPARED_DTS]
    arc_errors = [max(abs(arcs(dt)[-1].point - EXACT_END), LEAST_ERROR) for dt in COMPARED_DTS]
    convergence.loglog(COMPARED_DTS, euler_errors, "o-", color=ORANGE, label="Euler")
    convergence.loglog(COMPARED_DTS, arc_errors, "o-", color=BLUE, label="arcs")
    label(convergence, "step (s)", "error at 10 s (m)", "Convergence")

    end = arcs(REPORTED_DT)[-1]
    findings = [
        Finding("arcs: heading at 10 s (rad)", end.yaw, expected=10.41667),
        Finding("arcs: x (m)", end.x, expected=-0.30134),
        Finding("arcs: y (m)", end.y, expected=0.55696),
    ]
    for dt, error in zip(COMPARED_DTS, euler_errors, strict=True):
        name = f"Euler at {dt:g} s: error (m)"
        findings.append(Finding(name, error, expected="in proportion to the step"))
    return findings
