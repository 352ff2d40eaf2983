"""Random requests and faults. Nothing moves unasked, and no outcome is false."""

import math

import numpy as np
import pytest
import support
from support import GYRO, LIDAR, box, lockstep, watch

from ugv.core.geometry import Twist
from ugv.core.outcomes import Result
from ugv.mission import controller_server, navigator
from ugv.safety import guard

BRAKING = 1.1  # s from the end of a wish to zero duty, when a frozen node leaves it to the timeouts
STREAMS = ("scan", "odom", "wheel_states", "imu/data", "map_to_odom", "cmd_vel", "cmd_vel_safe")
FROZEN = ("explorer", "navigator", "mapper", "odometry")


class User:
    """Acts on the robot, and keeps its own account of what it has asked for."""

    def __init__(self, run, random):
        self.run, self.random = run, random
        self.mode, self.job, self.paused, self.halted = "manual", None, False, False
        self.end = self.heading = self.teleop = None
        self.wished_at = -math.inf
        self.arrivals = 0
        self.outcomes = {
            "goal": watch(run, navigator.OUTCOME),
            "other": watch(run, controller_server.OUTCOME),
        }

    @property
    def wishes_motion(self):
        has_work = self.mode == "explore" or (self.job and self.mode != "manual")
        return not self.halted and (self.teleop or (has_work and not self.paused))

    def place(self):
        return complex(*self.random.uniform(-1.0, 1.0, 2))

    def begin(self, job, end, heading=None):
        self.job, self.end, self.heading = job, end, heading
        if not self.halted:
            self.mode, self.paused = "follow", False
        elif job != "path":
            self.job = None

    def send_goal(self):
        self.begin("goal", self.place(), self.random.choice([None, 2.0]))
        support.send_goal(self.run, self.end, self.heading)

    def send_path(self):
        self.begin("path", self.place())
        support.send_path(self.run, [self.place(), self.end])

    def click(self):
        self.begin("points", self.place())
        support.click(self.run, self.end)

    def set_mode(self):
        mode = str(self.random.choice(["manual", "follow", "explore", "cover"]))
        if not self.halted:
            self.paused = self.paused and mode == self.mode
            self.mode = mode
            if mode == "cover":
                self.job = "cover"
            elif self.job == "cover" or (self.job == "goal" and mode != "follow"):
                self.job = None
        support.set_mode(self.run, mode)

    def pause(self):
        paused = bool(self.random.random() < 0.5)
        self.paused = paused and self.mode != "manual"
        support.pause(self.run, paused)

    def cancel(self):
        self.job = None
        support.cancel(self.run)

    def estop(self):
        self.halted = bool(self.random.random() < 0.4)
        if self.halted:
            self.mode, self.paused, self.wished_at = "manual", False, -math.inf
            self.job = self.job if self.job == "path" else None
        support.estop(self.run, self.halted)

    def steer(self):
        self.teleop = Twist(self.random.uniform(-0.4, 0.4), 0, self.random.uniform(-1, 1))

    def lose_a_topic(self):
        self.run.bus.faults[str(self.random.choice(STREAMS))] = lambda value: None

    def freeze_a_node(self):
        self.run.bus.freeze(str(self.random.choice(FROZEN)))

    def let_go(self):
        self.teleop = None
        self.run.bus.faults.clear()
        for name in FROZEN:
            self.run.bus.thaw(name)

    def wait(self, seconds):
        run = self.run
        for _ in range(round(seconds / 0.02)):
            if self.teleop:
                run.bus.publish(guard.TELEOP, self.teleop)
            if self.wishes_motion:
                self.wished_at = run.plant.time
            run.step()
            assert run.plant.time - self.wished_at < BRAKING or not any(run.plant.duty), "unasked"
            self.check_outcomes()

    def check_outcomes(self):
        heard = self.outcomes["goal" if self.job in ("goal", "cover") else "other"]
        if self.job and self.job != "cover" and heard and heard[-1]:
            pose = self.run.plant.body.pose
            if heard[-1].result is Result.REACHED:
                assert abs(pose.point - self.end) < 0.08
                assert self.heading is None or math.cos(pose.yaw - self.heading) > math.cos(0.15)
                self.arrivals += 1
                self.job = None
        for outcomes in self.outcomes.values():
            outcomes.clear()


@pytest.mark.parametrize("seed", range(12))
def test_nothing_moves_unasked_and_no_outcome_is_false(seed):
    random = np.random.default_rng(seed)
    user = User(lockstep(GYRO | LIDAR, box(1.6), seed=seed), random)
    actions = [user.send_goal, user.send_path, user.click, user.set_mode, user.set_mode]
    actions += [user.pause, user.cancel, user.estop, user.estop, user.steer]
    actions += [user.lose_a_topic, user.freeze_a_node]
    for _ in range(45):
        random.choice(actions)()
        user.wait(random.choice([0, 0.02, 0.1, 1.5, 4]))
        if random.random() < 0.7:
            user.let_go()

    # After all that, it must still do as it is told.
    user.let_go()
    user.halted = False
    support.estop(user.run, False)
    arrivals = user.arrivals
    user.send_goal()
    user.wait(20)
    assert user.arrivals == arrivals + 1
    assert user.run.plant.body.touches == 0
