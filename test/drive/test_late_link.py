"""A link that is late, or delivers in bursts: the delay is found, and the robot goes on."""

import numpy as np
import pytest
from links import COMMANDS, FEEDBACK, hold_back
from support import BY_ODOMETRY, GYRO, drive, lockstep, says

from ugv.core.geometry import STOP, Twist

CORNERS = [0, 1.5, 1.5 + 1j, 1j, 2j]
either_base = pytest.mark.parametrize("keys", [GYRO, GYRO | BY_ODOMETRY], ids=["duty", "velocity"])


@either_base
@pytest.mark.parametrize(
    "links",
    [
        [(COMMANDS, {"delay": 0.3})],
        [(FEEDBACK, {"period": 0.2})],
        [(FEEDBACK, {"period": 0.05})],
        [(FEEDBACK, {"period": 0.2}), (COMMANDS, {"period": 0.2, "delay": 0.02})],
    ],
)
def test_it_reaches_its_goal_without_weaving_or_blaming_a_wheel(keys, links):
    run = lockstep(keys, path=CORNERS, duration=60)
    for topics, lateness in links:
        hold_back(run, topics, **lateness)
    assert run.run().outcome.message == "goal reached"
    rates = run.trace["yaw_rate"]
    assert np.abs(rates).max() < 1.2 * 1.5
    assert np.count_nonzero(np.diff(np.sign(rates[np.abs(rates) > 0.5]))) <= 2


@either_base
def test_every_node_learns_the_delay_and_forgets_it_when_the_link_recovers(keys):
    def to_and_fro():
        for twist in (Twist(0.5), STOP, Twist(-0.5), STOP) * 2:
            drive(run, twist, 2)

    run = lockstep(keys)
    prompt = run.step
    hold_back(run, COMMANDS, delay=0.3)
    to_and_fro()
    guards_robot = run.parts["guard"]._robot
    assert guards_robot.motor.delay == pytest.approx(0.33, abs=0.07)
    assert (guards_robot.limits.max_speed < 0.3, "late" in says(run, "powertrain")) == (True, True)
    run.step, run.bus.faults = prompt, {}
    to_and_fro()
    assert (guards_robot.motor.delay, guards_robot.limits.max_speed) == (0.03, 0.5)


@pytest.mark.parametrize("truth", [{"plant.deadband": 0.25}, {"plant.motor_gain_left": 0.7}])
def test_friction_or_a_weak_motor_is_not_taken_for_a_late_link(truth):
    run = lockstep(GYRO | truth, path=CORNERS).run()
    assert run.parts["guard"]._robot.limits.max_speed == 0.5


def test_a_delay_that_the_owner_sets_stays():
    run = lockstep()
    run.bus.set("guard", "motor.delay", 0.3)
    for twist in (Twist(0.3), STOP):
        drive(run, twist, 2)
    assert run.parts["powertrain"]._robot.motor.delay == 0.3
