"""Wheels that speed up in a fixed ratio run on a circle. Euler's method leaves it."""

import cmath
import math

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.drive import Pose, SkidSteer, Twist
from ugv.sim.plots import BLUE, GREY, ORANGE, label

BASE = SkidSteer(radius_left=1.0, radius_right=1.0, track=0.24)
RADIUS, SECONDS = 0.36, 10.0
ANGLE = SECONDS**2 / 9.6
END = complex(RADIUS * math.sin(ANGLE), RADIUS * (1 - math.cos(ANGLE)))


def twist(time: float) -> Twist:
    return BASE.to_twist((0.05 * time, 0.1 * time))


def arcs(dt: float) -> list[Pose]:
    poses = [Pose()]
    for step in range(round(SECONDS / dt)):
        poses.append(poses[-1].advanced(twist((step + 0.5) * dt), dt))
    return poses


def euler(dt: float) -> list[Pose]:
    """Heading first, then position."""
    poses = [Pose()]
    for step in range(round(SECONDS / dt)):
        velocity = twist((step + 0.5) * dt)
        yaw = poses[-1].yaw + velocity.wz * dt
        point = poses[-1].point + cmath.rect(velocity.vx * dt, yaw)
        poses.append(Pose(point.real, point.imag, yaw))
    return poses


def run(figure: Figure) -> list[Finding]:
    ground, convergence = figure.subplots(1, 2)
    circle = np.linspace(0, math.tau, 200)
    ground.plot(RADIUS * np.sin(circle), RADIUS * (1 - np.cos(circle)), color=GREY, label="exact")
    ground.plot(*np.array(euler(0.2)).T[:2], ".-", color=ORANGE, label="Euler")
    ground.plot(*np.array(arcs(0.2)).T[:2], ".", color=BLUE, label="arcs")
    ground.set_aspect("equal", adjustable="datalim")
    label(ground, "x (m)", "y (m)", "Steps of 0.2 s")

    dts = (1.0, 0.1, 0.01, 0.001)
    errors = {m: [abs(m(dt)[-1].point - END) for dt in dts] for m in (euler, arcs)}
    convergence.loglog(dts, errors[euler], "o-", color=ORANGE, label="Euler")
    convergence.loglog(dts, np.maximum(errors[arcs], 1e-16), "o-", color=BLUE, label="arcs")
    label(convergence, "step (s)", "error at 10 s (m)", "Convergence")

    end = arcs(0.1)[-1]
    return [
        Finding("arcs: heading at 10 s (rad)", end.yaw, 10.41667),
        Finding("arcs: x (m)", end.x, -0.30134),
        Finding("arcs: y (m)", end.y, 0.55696),
        *(
            Finding(f"Euler at {dt:g} s: error (m)", error, "in proportion to the step")
            for dt, error in zip(dts, errors[euler], strict=True)
        ),
    ]
