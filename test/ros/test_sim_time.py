"""Under use_sim_time, the real nodes go by a simulator's clock."""

import pytest

pytest.importorskip("rclpy")

from slow_simulator import SlowSimulator
from support import BY_JOINTS, GYRO, LIDAR, box, robot_yaml, scenario

KEYS = BY_JOINTS | GYRO | LIDAR


def test_a_path_takes_its_usual_simulated_time_at_a_fifth_of_the_pace_and_through_a_pause(
    probe, start, write
):
    robot, path = write("mine.yaml", robot_yaml(KEYS)), write("path.csv", "x,y\n0,0\n0.8,0\n")
    world = SlowSimulator(probe, scenario(KEYS, box()), pace=0.2)
    start("robot", f"robot:={robot}", f"path:={path}", "use_sim_time:=true")
    probe.until(lambda: world.plant.twist.vx > 0.2, "it to set off")
    set_off = world.plant.time
    world.paused = True
    probe.until(lambda: world.repeats > 40, "a pause longer than any timeout")
    world.paused = False
    probe.says("pursuit", "goal reached")
    assert world.plant.body.pose.x == pytest.approx(0.8, abs=0.03)
    assert world.plant.time - set_off < 4.5
