"""`ugv demo motor`: a maxon DC-max 16 S (6 V) against its datasheet, and under cascade control."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.core.geometry import Floats
from ugv.drive import Cascade, CascadeSettings, Datasheet, DCMotor, DutyMap
from ugv.view.plots import BLUE, ORANGE, label

MAXON = Datasheet(
    voltage=6.0,
    resistance=4.1,
    inductance=0.14e-3,
    torque_constant=7.19e-3,
    inertia=1.12e-7,
    no_load_current=14.8e-3,
)
TO_RPM = 60 / math.tau  # from rad/s
MILLI = 1e3  # thousandths in one unit

# What the datasheet says, and the model should give.
NO_LOAD_SPEED = 7890.0  # rpm
STALL_CURRENT = 1.46  # A
STALL_TORQUE = 10.5  # mNm
RATED_SPEED = 4840.0  # rpm
RATED_CURRENT = 0.575  # A
SLOPE = 758.0  # rpm lost for each mNm of load
TIME_CONSTANT = 8.87  # ms
BEST_EFFICIENCY = 81.0  # %

# The experiments on the bare motor.
RATED_TORQUE = 4.04e-3  # N·m
LOADS = np.linspace(0, 10.4e-3, 400)  # N·m, up to just short of a stall
SETTLING_TIME = 1.0  # s
HELD_INERTIA = 1e3  # kg·m², enough to hold the rotor still
HELD_TIME = 0.01  # s, in which the current settles
RISE_DT = 1e-6  # s between samples of the rising speed

# The experiment on the controller.
CONTROL = CascadeSettings(current_bandwidth=5000, speed_bandwidth=500, max_current=0.6)
TARGET = 500.0  # rad/s
STEP_LOAD = 3e-3  # N·m
LOADED_AT = 0.1  # s
DURATION = 0.16  # s
DT = 1e-4  # s


def settled(load: float, sheet: Datasheet = MAXON, seconds: float = SETTLING_TIME) -> DCMotor:
    """The motor after `seconds` at full voltage under this load."""
    motor = DCMotor(sheet)
    motor.load = load
    motor.step(1.0, seconds)
    return motor


def rise_time() -> float:
    """The time constant: how long the motor takes from rest to 1 - 1/e of its top speed."""
    top_speed = settled(0).speed
    motor = DCMotor(MAXON)
    steps = 0
    while motor.speed < (1 - math.exp(-1)) * top_speed:
        motor.step(1.0, RISE_DT)
        steps += 1
    return steps * RISE_DT


def step_response(anti_windup: bool) -> Floats:
    """Time, speed and current through a speed step, and then a load step."""
    drive = Cascade(DCMotor(MAXON), CONTROL, DutyMap.linear(TARGET), anti_windup)
    rows = []
    for time in np.arange(0, DURATION, DT):
        drive.motor.load = STEP_LOAD if time >= LOADED_AT else 0.0
        drive.step(1.0, DT)
        rows.append((time, drive.speed, drive.current))
    return np.array(rows).T


def datasheet_points() -> list[Finding]:
    free = settled(0)
    rated = settled(RATED_TORQUE)
    held = settled(0, replace(MAXON, inertia=HELD_INERTIA), HELD_TIME)
    slope = (free.speed - rated.speed) * TO_RPM / (MILLI * RATED_TORQUE)
    return [
        Finding("no-load speed (rpm)", free.speed * TO_RPM, NO_LOAD_SPEED),
        Finding("stall current (A)", held.current, STALL_CURRENT),
        Finding("stall torque (mNm)", MILLI * MAXON.torque_constant * held.current, STALL_TORQUE),
        Finding("rated speed (rpm)", rated.speed * TO_RPM, RATED_SPEED),
        Finding("rated current (A)", rated.current, RATED_CURRENT),
        Finding("speed/torque slope (rpm/mNm)", slope, SLOPE),
        Finding("mechanical time constant (ms)", MILLI * rise_time(), TIME_CONSTANT),
    ]


def load_curves(speed_axes: Axes, efficiency_axes: Axes) -> list[Finding]:
    """Steady speed against load, and efficiency = torque · speed / (voltage · current)."""
    motors = [settled(float(load)) for load in LOADS]
    speeds = np.array([motor.speed for motor in motors])
    currents = np.array([motor.current for motor in motors])
    efficiency = 100 * LOADS * speeds / (MAXON.voltage * currents)

    speed_axes.plot(MILLI * LOADS, speeds * TO_RPM, color=BLUE, label="model")
    sheet_loads = [0, MILLI * RATED_TORQUE, STALL_TORQUE]
    sheet_speeds = [NO_LOAD_SPEED, RATED_SPEED, 0]
    speed_axes.plot(sheet_loads, sheet_speeds, "o", color=ORANGE, label="datasheet")
    label(speed_axes, "", "speed (rpm)", "Steady state at 6 V")
    efficiency_axes.plot(MILLI * LOADS, efficiency, color=BLUE)
    label(efficiency_axes, "load (mNm)", "efficiency (%)")
    return [Finding("best efficiency (%)", float(efficiency.max()), BEST_EFFICIENCY)]


def windup(speed_axes: Axes, current_axes: Axes) -> list[Finding]:
    """Plot the overshoot that integral windup at the current limit causes, and its cure."""
    findings = []
    for name, colour, expected in (("off", ORANGE, "large"), ("on", BLUE, "under 15")):
        time, speed, current = step_response(anti_windup=name == "on")
        speed_axes.plot(MILLI * time, speed * TO_RPM, color=colour, label=f"anti-windup {name}")
        current_axes.plot(MILLI * time, current, color=colour)
        overshoot = 100 * (speed.max() / TARGET - 1)
        findings.append(Finding(f"overshoot, anti-windup {name} (%)", overshoot, expected))
        findings.append(
            Finding(f"speed under load, {name} (rpm)", speed[-1] * TO_RPM, TARGET * TO_RPM)
        )
    label(speed_axes, "", "speed (rpm)", "A speed step, then 3 mNm of load at 100 ms")
    label(current_axes, "time (ms)", "current (A)")
    return findings


def run(figure: Figure) -> list[Finding]:
    (speed_curve, speed_step), (efficiency_curve, current_step) = figure.subplots(2, 2)
    return [
        *datasheet_points(),
        *load_curves(speed_curve, efficiency_curve),
        *windup(speed_step, current_step),
    ]
