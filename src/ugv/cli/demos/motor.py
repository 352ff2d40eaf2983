"""The maxon DC-max 16 S (6 V): its datasheet from five figures, and its cascade controller."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.drive import Cascade, CascadeSettings, Datasheet, DCMotor, DutyMap
from ugv.geometry import Floats
from ugv.sim.plots import BLUE, ORANGE, label

MAXON = Datasheet(
    voltage=6.0,
    resistance=4.1,
    inductance=0.14e-3,
    torque_constant=7.19e-3,
    inertia=1.12e-7,
    no_load_current=14.8e-3,
)
RPM = 60 / math.tau
RATED_TORQUE = 4.04e-3  # N·m
CONTROL = CascadeSettings(current_bandwidth=5000, speed_bandwidth=500, max_current=0.6)
TARGET = 500.0  # rad/s
DT = 1e-4  # s


def settled(load: float, sheet: Datasheet = MAXON, seconds: float = 1.0) -> DCMotor:
    motor = DCMotor(sheet)
    motor.load = load
    motor.step(1.0, seconds)
    return motor


def rise_time() -> float:
    motor, top, steps = DCMotor(MAXON), settled(0).speed, 0
    while motor.speed < (1 - math.exp(-1)) * top:
        motor.step(1.0, 1e-6)
        steps += 1
    return steps * 1e-6


def steps(anti_windup: bool) -> Floats:
    """Time, speed and current through a speed step, and a load step at 100 ms."""
    drive = Cascade(DCMotor(MAXON), CONTROL, DutyMap.linear(TARGET), anti_windup)
    rows = []
    for time in np.arange(0, 0.16, DT):
        drive.motor.load = 3e-3 * (time >= 0.1)
        drive.step(1.0, DT)
        rows.append((time, drive.speed, drive.current))
    return np.array(rows).T


def run(figure: Figure) -> list[Finding]:
    free, rated = settled(0), settled(RATED_TORQUE)
    held = settled(0, replace(MAXON, inertia=1e3), 0.01)
    loads = np.linspace(0, 10.4e-3, 400)
    motors = [settled(float(load)) for load in loads]
    speeds, currents = np.array([(motor.speed, motor.current) for motor in motors]).T
    efficiency = 100 * loads * speeds / (MAXON.voltage * currents)
    slope = (free.speed - rated.speed) * RPM / (1e3 * RATED_TORQUE)
    findings = [
        Finding("no-load speed (rpm)", free.speed * RPM, 7890.0),
        Finding("stall current (A)", held.current, 1.46),
        Finding("stall torque (mNm)", 1e3 * MAXON.torque_constant * held.current, 10.5),
        Finding("rated speed (rpm)", rated.speed * RPM, 4840.0),
        Finding("rated current (A)", rated.current, 0.575),
        Finding("speed/torque slope (rpm/mNm)", slope, 758.0),
        Finding("mechanical time constant (ms)", 1e3 * rise_time(), 8.87),
        Finding("best efficiency (%)", float(efficiency.max()), 81.0),
    ]

    (speed_curve, speed_step), (efficiency_curve, current_step) = figure.subplots(2, 2)
    speed_curve.plot(1e3 * loads, speeds * RPM, color=BLUE, label="model")
    speed_curve.plot([0, 4.04, 10.5], [7890, 4840, 0], "o", color=ORANGE, label="datasheet")
    label(speed_curve, "", "speed (rpm)", "Steady state at 6 V")
    efficiency_curve.plot(1e3 * loads, efficiency, color=BLUE)
    label(efficiency_curve, "load (mNm)", "efficiency (%)")
    for name, colour, expected in (("off", ORANGE, "large"), ("on", BLUE, "under 15")):
        time, speed, current = steps(anti_windup=name == "on")
        speed_step.plot(1e3 * time, speed * RPM, color=colour, label=f"anti-windup {name}")
        current_step.plot(1e3 * time, current, color=colour)
        overshoot = 100 * (speed.max() / TARGET - 1)
        findings.append(Finding(f"overshoot, anti-windup {name} (%)", overshoot, expected))
        findings.append(Finding(f"speed under load, {name} (rpm)", speed[-1] * RPM, TARGET * RPM))
    label(speed_step, "", "speed (rpm)", "A speed step, then 3 mNm of load at 100 ms")
    label(current_step, "time (ms)", "current (A)")
    return findings
