"""What was seen before the odometry was reset is no longer where it was."""

import numpy as np
from support import drive, lockstep, real_lidar, room, teleop

from ugv.core.geometry import Twist
from ugv.odometry.odometry import RESET


def test_after_a_reset_that_is_only_a_turn_no_wall_is_remembered_in_the_wrong_place():
    walls = room(-0.6 - 0.6j, 3 - 0.6j, 3 + 0.6j, -0.6 + 0.6j)
    run = lockstep(real_lidar("urg"), walls, mode="manual")  # which sees nothing behind it
    teleop(run, Twist(wz=0.8), 3)
    drive(run, None, 1)
    run.bus.call(RESET, None)
    drive(run, None, 1)
    points = run.plant.body.pose.to_world(run.record.obstacles.points)
    assert len(points) > 100
    assert np.max([walls.distance(point) for point in points]) < 0.1
