import math

import numpy as np
import pytest

from ugv.core.geometry import Pose
from ugv.core.localization import LoopCorrection
from ugv.slam.background_tasks import at_once
from ugv.slam.pose_graph import GROUND, PoseGraph

STEP = np.diag([0.02, 0.02, 0.01]) ** 2
EXACT = STEP / 1e4


def chain(step, count):
    graph = PoseGraph()
    node = graph.add_node(Pose(), GROUND, EXACT)
    for _ in range(count):
        node = graph.add_node(graph.pose(node).compose(step), node, STEP)
    return graph


def close(graph, first, second, step, covariance=EXACT):
    graph.link(first, second, graph.pose(first).compose(step), covariance, closes_loop=True)
    graph.poses = at_once(graph.optimise())
    graph.accept_loops()


def test_a_loop_shares_its_error_evenly_among_equal_steps():
    graph = chain(Pose(1.1), 10)
    close(graph, 1, 11, Pose(10.0))
    assert graph.poses[1:, 0] == pytest.approx(np.arange(11.0), abs=1e-3)


def test_a_polygon_that_turned_too_far_is_made_regular():
    graph = chain(Pose(1.0, 0.0, 1.05 * math.tau / 12), 12)
    close(graph, 1, 13, Pose())
    assert abs(graph.places[7] - graph.places[1]) == pytest.approx(1 / math.sin(math.pi / 12), 0.01)
    assert graph.places[13] == pytest.approx(0, abs=1e-3)


def test_a_false_loop_is_outvoted_by_true_ones():
    graph = chain(Pose(1.0), 10)
    for first in (1, 2, 3):
        close(graph, first, first + 8, Pose(8.0), STEP)
    close(graph, 2, 10, Pose(5.0), STEP)
    assert graph.poses[11, 0] == pytest.approx(10.0, abs=0.02)


def test_a_node_that_is_added_meanwhile_keeps_its_place_beside_its_parent():
    graph = chain(Pose(1.1), 10)
    graph.link(1, 11, Pose(10.0), EXACT, closes_loop=True)
    background_task = graph.optimise()
    next(background_task)
    graph.add_node(Pose(11.0, 0.5), 11, STEP)
    assert at_once(background_task)[12] == pytest.approx((10.0, 0.5, 0.0), abs=1e-3)


def test_uncertainty_grows_along_a_chain_and_falls_with_a_loop():
    graph = chain(Pose(1.0), 16)
    assert graph.covariance_at(17, 16 + 0j)[0, 0] == pytest.approx(16 * 0.02**2, rel=0.01)
    close(graph, 1, 17, Pose(16.0), STEP)
    assert graph.covariance_at(17, 16 + 0j)[0, 0] == pytest.approx(0.02**2, rel=0.01)


def test_a_warp_moves_each_point_with_its_nearest_pose():
    loop_correction = LoopCorrection([Pose(), Pose(10.0)], [Pose(), Pose(10.0, 1.0, math.pi / 2)])
    assert loop_correction.moved([1 + 0j, 11 + 0j]) == pytest.approx([1, 10 + 2j])
    assert loop_correction.moved([]) == []
