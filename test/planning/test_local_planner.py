"""Routes and manoeuvres for the real footprint, against exact walls."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import layers_of
from support import oblong, robot, room, scenario

from ugv.core.arena import Arena
from ugv.core.geometry import Pose
from ugv.planning.collision import CollisionChecker
from ugv.planning.costmap import Costmap
from ugv.planning.hybrid_astar import Target, manoeuvre
from ugv.planning.local_planner import LocalPlanner
from ugv.planning.plan import Plan

SHAPES = {
    "centred": {},
    "pivot behind": {"base.icr_offset": -0.1},
    "long nose": {
        "base.length": None,
        "base.width": None,
        "base.footprint": "[[0.35, 0.15], [-0.1, 0.15], [-0.1, -0.15], [0.35, -0.15]]",
    },
}


def shaped(name):
    return scenario(SHAPES[name]).robot


def doorway(width, aside=0.0):
    posts = [oblong(1, -2, 1.1, aside - width / 2), oblong(1, aside + width / 2, 1.1, 2)]
    return Arena(np.vstack([oblong(-1, -2, 3, 2).walls, *(post.walls for post in posts)]))


def least_gap(arena, described, points, reverse=False):
    """Along a path of the turning centre."""
    yaws = np.angle(np.gradient(points)) + np.pi * reverse
    poses = (Pose(p.real, p.imag, yaw) for p, yaw in zip(points, yaws, strict=True))
    base = Pose(-described.pivot.real)
    return min(arena.clearance(pose.compose(base), described.footprint) for pose in poses)


@pytest.mark.parametrize("aside", [0.0, 0.013, 0.031])
@pytest.mark.parametrize(("spare", "fits"), [(0.07, True), (0.02, False)])
def test_a_door_is_passable_by_its_true_width_wherever_it_lies_on_the_grid(spare, fits, aside):
    costmap = Costmap(layers_of(doorway(0.3 + spare, aside)), robot(), 0j)
    assert (costmap.route(2 + 0j) is not None) == fits


@pytest.mark.parametrize("shape", SHAPES)
def test_the_band_takes_a_slanting_route_through_the_middle_of_a_tight_door(shape):
    arena, described, pose = doorway(0.4, aside=0.02), shaped(shape), Pose(0.3, -0.5, 1.0)
    layers = layers_of(arena)
    checker = CollisionChecker(layers.points, described, pose)
    route = Costmap(layers, described, checker.start.point).route(1.9 + 0.5j)
    planner = LocalPlanner(described)
    assert planner.start(Plan(route), checker, 0.0) is None
    assert least_gap(arena, described, planner.leg().points) > 0.035


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("yaw", [0.0, 0.04])
def test_a_manoeuvre_backs_out_of_a_lane_seven_centimetres_wider_than_the_robot(shape, yaw):
    lane = room(
        -1 - 1j, 1 - 1j, 1 - 0.185j, 2.5 - 0.185j, 2.5 + 0.185j, 1 + 0.185j, 1 + 1j, -1 + 1j
    )
    described = shaped(shape)
    checker = CollisionChecker(lane.dotted(0.01), described, Pose(2, 0, yaw))
    legs = manoeuvre(checker, Target(np.array([0.4 + 0j]), 0.1, needs_room=True))
    assert (legs[-1].reverse, abs(legs[-1].points[-1] - 0.4) <= 0.1) == (True, True)
    driven = [leg for leg in legs if len(leg.points) > 1]
    assert min(least_gap(lane, described, leg.points, leg.reverse) for leg in driven) > 0.012


def test_there_is_no_manoeuvre_out_of_a_closed_box():
    checker = CollisionChecker(oblong(-0.4, -0.2, 0.4, 0.2).dotted(0.01), robot(), Pose())
    assert manoeuvre(checker, Target(np.array([2 + 0j]), 0.1)) is None


def test_a_door_that_a_close_view_showed_too_narrow_stays_shut_from_afar():
    mapped = replace(layers_of(doorway(0.38)), here=-0.6 + 0j)
    seen = mapped.with_earlier(doorway(0.3).dotted(0.01), robot())
    routes = [Costmap(layers, robot(), -0.6 + 0j).route(2 + 0j) for layers in (mapped, seen)]
    assert [route is not None for route in routes] == [True, False]
