import math

import numpy as np
import pytest
from support import GYRO, LIDAR, box, room, scenario

from ugv.sim.plant import Plant
from ugv.sim.rays import cast, cast_round


def hold(plant, duty, seconds):
    readings = []
    for _ in range(round(seconds / 0.02)):
        plant.on_duty(duty)
        readings.append(plant.step())
    return readings


def test_a_step_of_duty_follows_the_first_order_lag():
    plant = Plant(scenario({"motor.time_constant": 0.3}, ideal=True))
    hold(plant, (1, 1), 1.0)
    assert plant.body.pose.x == pytest.approx(1 - 0.3 * (1 - math.exp(-1 / 0.3)))


def test_the_delay_shifts_the_response():
    plant = Plant(scenario({"motor.time_constant": 0, "plant.delay": 0.07}))
    hold(plant, (1, 1), 1.0)
    assert plant.body.pose.x == pytest.approx(0.93)


def test_duty_inside_the_deadband_moves_nothing():
    plant = Plant(scenario({"motor.deadband": 0.1}))
    hold(plant, (0.09, -0.09), 1.0)
    assert plant.body.pose == (0, 0, 0)


def test_a_wall_stops_the_hull_and_counts_one_touch_for_each_meeting():
    plant = Plant(scenario(arena=box(1.0)))
    hold(plant, (0.5, 0.5), 4)
    assert (plant.body.pose.x, plant.body.touches) == (pytest.approx(0.8, abs=0.011), 1)
    hold(plant, (-0.5, -0.5), 6)
    assert (plant.body.pose.x, plant.body.touches) == (pytest.approx(-0.8, abs=0.011), 2)


def test_encoders_count_whole_ticks():
    readings = hold(Plant(scenario({"base.ticks_per_rev": 100})), (0.3, 0.7), 1)
    ticks = np.array([r.wheels.position for r in readings]) * 100 / math.tau
    assert ticks.max() > 100
    assert ticks == pytest.approx(np.round(ticks))


def test_the_gyro_has_its_bias_and_noise():
    plant = Plant(scenario(GYRO | {"plant.gyro_bias": 0.02, "plant.gyro_noise": 0.01}))
    rates = [reading.gyro for reading in hold(plant, (0, 0), 40)]
    assert (np.mean(rates), np.std(rates)) == pytest.approx((0.02, 0.01), abs=0.001)


def test_lidar_and_rangers_measure_from_their_mounts():
    keys = LIDAR | {
        "lidar.x": 0.1,
        "sensors.rangers.side.y": 0.1,
        "sensors.rangers.side.yaw": "90deg",
    }
    readings = Plant(scenario(keys, box(), start="0.5,1,0", ideal=True)).read_at_rest()
    assert len(readings.scan.ranges) == 360
    assert readings.scan.ranges[[0, 90, 180, 270]] == pytest.approx([2.6, 3, 1.4, 1])
    assert readings.ranges == pytest.approx({"side": 0.9})


def test_a_many_sided_room_is_scanned_like_a_circle_by_both_ray_casters():
    walls = room(*(2 * np.exp(1j * np.linspace(0, math.tau, 300, endpoint=False)))).walls - 0.5
    angles = -math.pi + np.arange(360) * math.tau / 360
    circle = np.sqrt(4 - (0.5 * np.sin(angles)) ** 2) - 0.5 * np.cos(angles)
    assert cast_round(walls, 360) == pytest.approx(circle, abs=2e-4)
    assert cast(walls, np.exp(1j * angles)) == pytest.approx(circle, abs=2e-4)


def test_the_motors_cut_out_when_duties_cease():
    plant = Plant(scenario())
    hold(plant, (0.5, 0.5), 1)
    for _ in range(28):
        plant.step()
    assert plant.duty == (0, 0)
