"""Robots, scenarios and readings for tests."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from ugv.config import schema
from ugv.config.options import Options
from ugv.config.room import Room
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.fence import fence_walls
from ugv.core.geometry import ORIGIN, STOP, Pose
from ugv.core.history import PoseHistory
from ugv.core.mission_state import Course
from ugv.core.samples import Scan, State
from ugv.files.robots import from_parameters
from ugv.mission import requests
from ugv.run.lockstep import Lockstep
from ugv.safety import guard
from ugv.sensing.lidar import ScanReader
from ugv.sim.lidars import MODELS

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared is not beside the checkout"
)

# Round figures: full duty is 1 m/s, and the effective track is 0.4 m.
KEYS = {
    "base.type": "skid_steer",
    "base.wheel_radius": 0.05,
    "base.track": 0.25,
    "base.track_factor": 1.6,
    "base.length": 0.4,
    "base.width": 0.3,
    "motor.max_speed": 20.0,
}
LIDAR = {"sensors.lidar": True}
GYRO = {"sensors.imu": True}
BY_ODOMETRY = {"board.driver": "velocity", "board.odometry_topic": "odom/unfiltered"}
BY_JOINTS = {
    "board.driver": "velocity",
    "board.joint_states_topic": "joint_states",
    "board.left_joints": ["front_left", "rear_left"],
    "board.right_joints": ["front_right", "rear_right"],
}


def robot(keys=None):
    return from_parameters(KEYS | (keys or {}))[0]


def robot_yaml(keys=None):
    given = {name: value for name, value in (KEYS | (keys or {})).items() if value is not None}
    return yaml.safe_dump({"/**": {"ros__parameters": given}})


def real_lidar(name, calibrated=True):
    """The keys of a robot with a gyro and one of the plant's spinning lidars."""
    model = MODELS[name]
    sweep = "forward" if model.sweep > 0 else "reversed"
    timing = {"lidar.sweep": sweep, "lidar.stamp_lag": model.stamp_lag} if calibrated else {}
    return GYRO | LIDAR | {"plant.lidar": name} | timing


def with_posts(arena, *places, width):
    corners = width / 2 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    return Arena(np.vstack([arena.walls, *(room(*(place + corners)).walls for place in places)]))


def room(*corners):
    return Arena(np.array(list(zip(corners, [*corners[1:], corners[0]], strict=True)), complex))


def box(half=2.0):
    return room(*(half * corner for corner in (-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j)))


def divided(door):
    """Two rooms, 2 m by 3 m each, with a doorway of this width at the top."""
    outer = room(-1 - 1.5j, 3 - 1.5j, 3 + 1.5j, -1 + 1.5j)
    return Arena(np.r_[outer.walls, [[1 - 1.5j, 1 + (1.5 - door) * 1j]]])


def oblong(left, bottom, right, top):
    return Arena(fence_walls((left, bottom, right, top)))


def least_gap(run, arena):
    """Between the outline and these walls, over the whole run."""
    trace, outline = run.trace, run.scenario.robot.footprint
    poses = np.column_stack([trace["x"], trace["y"], trace["yaw"]])[::3]
    return min(arena.clearance(Pose(*pose), outline) for pose in poses.tolist())


def scenario(keys=None, arena=None, path=None, script=None, lived_in=None, **options):
    if path is not None:
        path, options = np.array(path, complex), {"mode": "follow", **options}
    given = {name: value for name, value in (KEYS | (keys or {})).items() if value is not None}
    described, plant_settings = from_parameters(given)
    return Scenario(
        schema.build(Options, options),
        described,
        plant_settings,
        arena or Arena(),
        path,
        script,
        room=lived_in or Room(),
    )


def lockstep(*arguments, **options):
    return Lockstep(scenario(*arguments, **options))


def drive(run, twist, seconds, topic=topics.CMD_VEL):
    """Keep commanding `twist`, as a teleop node would; None is silence."""
    for _ in range(round(seconds / 0.02)):
        if twist is not None:
            run.bus.publish(topic, twist)
        run.step()
    return run.plant


def teleop(run, twist, seconds):
    return drive(run, twist, seconds, guard.TELEOP)


def send_path(run, points, frame="map", heading=None):
    run.bus.publish(requests.PATH, Course(np.array(points, complex), heading, frame))


def send_goal(run, place, heading=None, frame="map"):
    run.bus.publish(requests.GOAL, Course(np.array([place], complex), heading, frame))


def click(run, place):
    run.bus.publish(requests.POINT, Course(np.array([place], complex)))


def set_mode(run, word):
    run.bus.publish(guard.MODE, word)


def estop(run, engaged):
    run.bus.call(topics.ESTOP, engaged)


def pause(run, paused):
    run.bus.call(requests.PAUSE, paused)


def cancel(run):
    run.bus.call(requests.CANCEL, None)


def watch(run, topic):
    """A list that fills with what is published on the topic from now on."""
    heard = []

    def keep(value):
        heard.append(value)
        return value

    for part in run.parts.values():
        for output in (output for output in part.outputs if output.topic.name == topic.name):
            deliver = output.deliver
            output.deliver = lambda value, deliver=deliver: deliver(keep(value))
            output.is_watched = lambda: True
    return heard


def walls_moved(run):
    run.plant.sensors._centre = None
    run.plant.body.put_at(run.plant.body.pose)


def put_down(run, pose):
    """As if it had been lifted there, with its wheels still."""
    run.plant.body.pose = pose
    walls_moved(run)


def until(run, condition, within):
    """Step until the condition holds, and fail if that takes longer."""
    end = run.plant.time + within
    while not condition():
        assert run.plant.time < end, {name: says(run, name) for name in run.parts}
        run.step()


def map_error(run):
    return run.plant.body.pose.relative(run.parts["mapper"].localizer.pose)


def estimator(run):
    return run.parts["odometry"].estimator


def says(run, part):
    return run.parts[part].status(run.bus.now).message


def trail(run):
    trace = run.trace
    return trace["x"] + 1j * trace["y"]


def reader_at_rest(keys=None):
    """A scan reader on a robot that stands at the origin."""
    history = PoseHistory()
    history.add(0.0, State(0.0, ORIGIN, STOP))
    return ScanReader(robot(keys), history)


def scan_of(ranges, angle_min=-math.pi, stamp=0.0, range_min=0.1, span=math.tau):
    return Scan(stamp, angle_min, span / len(ranges), range_min, 12.0, np.array(ranges, float))


def wall_ahead(distance, beams=360, angle_min=-math.pi, stamp=0.0):
    """A scan of an endless wall across the lidar's x axis."""
    cosines = np.cos(angle_min + np.arange(beams) * math.tau / beams)
    ranges = np.where(cosines > 0.2, distance / np.maximum(cosines, 0.2), np.inf)
    return scan_of(ranges, angle_min, stamp)
