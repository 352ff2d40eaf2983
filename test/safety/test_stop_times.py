"""The safety table, on the bus. Times are simulated, and run from the event, at 0.5 m/s."""

import numpy as np
import pytest
from support import GYRO, LIDAR, cancel, drive, estop, lockstep, pause, set_mode

from ugv.core.geometry import Twist
from ugv.core.samples import WheelSample


def lose(topic):
    return lambda run: run.bus.faults.update({topic: lambda value: None})


def freeze(name):
    return lambda run: run.bus.freeze(name)


def left_encoder_times(factor):
    def spoil(sample):
        left, right = sample.velocity
        return WheelSample(sample.stamp, None, (factor * left, right))

    return lambda run: run.bus.faults.update(wheel_states=spoil)


def hold_the_left_wheel(run):
    send = run.plant.on_duty
    asked = run.parts["powertrain"].outputs[0]

    def held(duties):
        send((0.0, duties[1]))
        run.plant.duty = asked.last.duties  # what the board is told, and not what the wheel does

    run.plant.on_duty = held


def void_the_scans(run):
    run.bus.faults["scan"] = lambda scan: scan._replace(ranges=np.zeros(len(scan.ranges)))


def interrupt(run):
    for name in set(run.parts) - {"plant"}:
        run.parts[name].stop(run.bus.now)
        run.bus.freeze(name)


# The event, and the seconds by which braking has begun and by which the duty is zero.
TABLE = {
    "Ctrl-C": (interrupt, 0.02, 0.02),
    "estop": (lambda run: estop(run, True), 0.02, 0.02),
    "pause": (lambda run: pause(run, True), 0.04, 0.54),
    "cancel": (cancel, 0.04, 0.54),
    "mode manual": (lambda run: set_mode(run, "manual"), 0.04, 0.54),
    "encoder dead": (left_encoder_times(0), 0.9, 0.9),
    "encoder reversed": (left_encoder_times(-1), 0.5, 0.5),
    "wheel held": (hold_the_left_wheel, 1.2, 1.2),
    "wheel feedback quiet": (lose("wheel_states"), 0.56, 0.56),
    "lidar quiet": (lose("scan"), 0.56, 1.06),
    "scans wholly invalid": (void_the_scans, 0.56, 1.06),
    "pursuit frozen": (freeze("pursuit"), 0.56, 1.06),
    "guard frozen": (freeze("guard"), 0.56, 1.06),
    "odometry frozen": (freeze("odometry"), 0.56, 1.06),
    "mapper frozen": (freeze("mapper"), 0.56, 1.06),
    "powertrain frozen": (freeze("powertrain"), 0.56, 0.56),
}


def assert_stops(run, event, braking, zero):
    cruising, began = sum(run.plant.duty), run.plant.time
    assert run.plant.twist.vx == pytest.approx(0.5, abs=0.01)
    event(run)
    drive(run, None, 4)
    trace = run.trace
    times = trace["t"] - began
    duty = np.abs(trace["duty_left"]) + np.abs(trace["duty_right"])
    assert times[(times > 0) & (duty < 0.9 * cruising)][0] <= braking + 1e-6
    assert not duty[times >= zero - 1e-6].any()


@pytest.mark.parametrize("name", TABLE)
def test_each_event_stops_the_robot_in_its_time_and_it_stays_stopped(name):
    run = lockstep(GYRO | LIDAR, path=[0, 200], fence="-9,-9,300,9")
    drive(run, None, 4)
    assert_stops(run, *TABLE[name])


@pytest.mark.parametrize("clock", [lambda stamp: stamp + 3600, lambda stamp: min(stamp, 2.0)])
def test_commands_that_cease_stop_it_in_time_whatever_the_stamps_say(clock):
    run = lockstep()
    run.bus.faults["wheel_states"] = lambda sample: sample._replace(stamp=clock(sample.stamp))
    drive(run, Twist(0.5), 4)
    assert_stops(run, lambda run: None, 0.56, 1.06)
