"""What ugv takes from TF, and what it puts there."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, least_gap, map_error, says, scenario, watch
from transforms3d.euler import euler2quat

from ugv.config.frames import MOUNT_KEYS
from ugv.core import topics
from ugv.core.geometry import ORIGIN, Pose, Twist
from ugv.core.grid import GridMap
from ugv.core.samples import Axes, Transform
from ugv.run.lockstep import Lockstep
from ugv.sensing.wheel_angles import WHEEL_ANGLES
from ugv.sim.plant import Plant

BACKWARDS = {"lidar.x": 0.12, "lidar.y": -0.05, "lidar.yaw": math.pi}


def link(parent, child, place=(0, 0, 0), angles=(0, 0, 0)):
    return Transform(1234.5, parent, child, place, tuple(euler2quat(*angles)))


URDF = [
    link("base_footprint", "base_link", (0, 0, 0.05)),
    link("base_link", "mast", (0.12, 0, 0.1), (0, 0, math.pi / 2)),
    link("mast", "lidar_link", (-0.05, 0, 0.1), (0, 0, math.pi / 2)),
]


def real_robot(described=None, truly=None, **options):
    """One whose file gives only the `described` keys, and whose scans are in lidar_link."""
    described = LIDAR | GYRO | (described or {})
    setting = scenario(described, box(), **options)
    setting = replace(setting, left_to_tf=MOUNT_KEYS - set(described))
    plant = Plant(scenario(described | (truly or {}), box(), **options))
    run = Lockstep(setting, plant)
    run.bus.faults["scan"] = lambda scan: scan._replace(frame="lidar_link")
    run.moving, run.fixed = watch(run, topics.TF), watch(run, topics.STATIC_TF)
    return run


def parents(run):
    """Of each frame, as ugv has ever published them."""
    found = {}
    for transform in (each for message in run.moving + run.fixed for each in message):
        found.setdefault(transform.child, set()).add(transform.parent)
    return found


def test_alone_it_publishes_base_footprint_and_the_frame_that_the_scans_name():
    run = real_robot(BACKWARDS)
    drive(run, None, 3)
    on_base = {frame: {"base_link"} for frame in ("base_footprint", "laser", "lidar_link")}
    assert parents(run) == {"odom": {"map"}, "base_link": {"odom"}} | on_base
    poses = {transform.child: transform.pose for transform in run.fixed[-1]}
    assert poses["base_footprint"] == ORIGIN
    assert poses["lidar_link"] == pytest.approx((0.12, -0.05, math.pi))


def test_beside_a_urdf_no_frame_gets_a_second_parent():
    run = real_robot(truly=BACKWARDS)
    drive(run, None, 1)
    run.bus.publish(topics.STATIC_TF, [link("base_footprint", "base_link", (0.1, 0, 0)), *URDF[1:]])
    drive(run, None, 2)
    assert parents(run) == {"odom": {"map"}, "base_footprint": {"odom"}, "laser": {"base_link"}}
    odom = [each for message in run.moving for each in message if each.parent == "odom"]
    assert odom[-1].pose == pytest.approx((-0.1, 0, 0), abs=1e-3)


def test_frames_are_given_up_to_a_urdf_that_comes_late():
    run = real_robot()
    drive(run, None, 3)
    run.bus.publish(topics.STATIC_TF, URDF)
    drive(run, None, 0.2)
    run.moving.clear()
    del run.fixed[:-1]
    drive(run, None, 1)
    assert set(parents(run)) == {"odom", "base_footprint", "laser"}


def test_under_another_nodes_odometry_of_base_footprint_base_link_hangs_from_that():
    run = real_robot({"odometry.publish_tf": False})
    run.bus.publish(topics.TF, [link("odom", "base_footprint")])
    drive(run, None, 3)
    assert parents(run)["base_link"] == {"base_footprint"}
    assert "base_footprint" not in parents(run)


@pytest.mark.parametrize("delay", [0, 1.5, 4], ids=["at once", "slowly", "too late"])
@pytest.mark.parametrize("upside_down", [False, True])
def test_the_lidars_mount_is_taken_from_tf(delay, upside_down):
    run = real_robot(truly=BACKWARDS | {"lidar.upside_down": upside_down})
    drive(run, None, delay)
    flipped = link("base_link", "lidar_link", (0.12, -0.05, 0.1), (math.pi, 0, math.pi))
    run.bus.publish(topics.STATIC_TF, [flipped] if upside_down else URDF)
    drive(run, Twist(0.3, 0, 0.5), 4)
    drive(run, Twist(0.5), 8)
    assert 0.01 < least_gap(run, box()) < 0.08
    assert map_error(run) == pytest.approx(ORIGIN, abs=0.03)
    assert any("starts again" in status.message for status in run.bus.said) == (delay == 4)


def test_a_key_of_the_robot_file_overrides_tf_and_leaves_it_the_rest():
    run = real_robot({"lidar.x": -0.1}, BACKWARDS | {"lidar.x": -0.1})
    run.bus.publish(topics.STATIC_TF, URDF)
    drive(run, Twist(0.5), 8)
    assert 0.01 < least_gap(run, box()) < 0.08


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (link("elsewhere", "lidar_link"), "does not join it to base_link"),
        (link("base_link", "lidar_link", angles=(0, 1.0, 0)), "has it tilted"),
    ],
)
def test_a_lidar_that_tf_cannot_place_is_named(transform, words):
    run = real_robot()
    run.bus.publish(topics.STATIC_TF, [transform])
    drive(run, None, 3)
    assert words in says(run, "odometry")
    assert "lidar_link" not in parents(run)


@pytest.mark.parametrize(
    ("angles", "up", "described"),
    [
        ((math.pi, 0, 0), (0, 0, -1), {}),
        ((-math.pi / 2, 0, -math.pi / 2), (0, -1, 0), {}),
        ((0, 0.5, 0), (-math.sin(0.5), 0, math.cos(0.5)), {}),
        ((math.pi, 0, 0), (0, 0, 1), {"gyro.upside_down": False}),
    ],
    ids=["on its head", "in a camera", "tilted", "overridden"],
)
def test_the_gyros_mount_is_taken_from_tf(angles, up, described):
    run = real_robot(described | {"sensors.lidar": False}, slip="0.2,0")

    def as_mounted(sample):
        spin = tuple(share * sample.yaw_rate for share in up)
        return sample._replace(yaw_rate=spin[2], axes=Axes(spin, (0, 0, 0)), frame="imu_link")

    run.bus.faults["imu/data"] = as_mounted
    run.bus.publish(topics.STATIC_TF, [link("base_link", "imu_link", angles=angles)])
    drive(run, None, 1)
    plant = drive(run, Twist(0.2, 0, 0.4), 6)
    assert run.trace["odom_yaw"][-1] == pytest.approx(plant.body.pose.yaw, abs=0.02)
    assert plant.body.pose.yaw == pytest.approx(2.3, abs=0.15)


def test_the_pose_in_an_outside_map_goes_by_the_odometry_that_is_on_tf():
    run = real_robot({"odometry.publish_tf": False}, mapper="external")
    poses = watch(run, topics.POSE)
    drifted = Pose(0.6, -0.4, 0.5)  # the other node's odom, in the map
    for _ in range(150):
        theirs = drifted.relative(run.plant.body.pose)
        odom = Transform.planar(run.bus.now, "odom", "base_link", theirs)
        run.bus.publish(topics.TF, [odom, Transform.planar(run.bus.now, "map", "odom", drifted)])
        drive(run, Twist(0.3, 0, 0.3), 0.02)
    assert poses[-1].pose == pytest.approx(run.plant.body.pose, abs=0.04)
    assert says(run, "relay") == "waiting for a map, while relaying"
    run.bus.publish(topics.MAP, GridMap(np.zeros((2, 2), np.int8), 0.05, ORIGIN))
    assert says(run, "relay") == "relaying"


def test_a_second_broadcaster_of_odometry_is_named_and_our_own_is_not():
    run = real_robot(mapper="external")
    run.bus.publish(topics.STATIC_TF, [link("base_footprint", "base_link", (0.1, 0, 0))])
    assert drive(run, Twist(0.3, 0, 0.3), 6).distance > 0.5
    assert says(run, "relay") == "waiting for map → odom on /tf"
    run.bus.publish(topics.TF, [Transform.planar(run.bus.now, "odom", "base_footprint", ORIGIN)])
    assert "set odometry.publish_tf: false" in says(run, "relay")


def test_wheels_that_give_only_a_velocity_still_have_angles():
    run = real_robot()
    run.bus.faults["wheel_states"] = lambda sample: sample._replace(position=None, velocity=(2, -1))
    angles = watch(run, WHEEL_ANGLES)
    drive(run, None, 3)
    assert angles[-1].position == pytest.approx((6, -3), abs=0.2)


def test_another_nodes_odometry_of_an_offset_footprint_still_puts_base_link_rightly():
    run = real_robot({"odometry.publish_tf": False})
    run.bus.publish(topics.STATIC_TF, [link("base_footprint", "base_link", (0.1, 0, 0)), *URDF[1:]])
    run.bus.publish(topics.TF, [link("odom", "base_footprint", (1, 0, 0))])
    drive(run, None, 4)
    in_map = [each for message in run.moving for each in message if each.parent == "map"]
    assert in_map[-1].pose == pytest.approx((-1.1, 0, 0), abs=0.01)
