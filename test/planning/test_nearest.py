"""How near points are to others, and which are still to do as passes are added."""

import numpy as np
import pytest

from ugv.planning.nearest import ToDo, distances


def test_points_near_a_pass_are_struck_off_though_it_was_added_later():
    passes = [0.1j]
    to_do = ToDo(np.arange(4, dtype=complex), passes, reach=0.2)
    assert to_do.left().tolist() == [False, True, True, True]
    passes += [1.3 + 0j, 2.1 + 0j]
    assert to_do.left().tolist() == [False, True, False, True]
    to_do.mark_done([2 + 0j], reach=1.5)
    assert not to_do.left().any()


def test_distances_agree_with_comparing_every_pair_however_little_the_two_overlap():
    random = np.random.default_rng(0)
    for shift in (0, 3, 4.2 + 1j, -4.2j, 9):
        points, others = random.uniform(0, 4, (2, 200, 2)) @ [1, 1j] + [[0], [shift]]
        nearest = np.abs(points[:, None] - others).min(axis=1)
        wanted = np.where(nearest < 0.5, nearest, np.inf)
        assert distances(points, others, 0.5) == pytest.approx(wanted)


def test_nothing_is_near_no_places():
    assert distances(np.array([1j]), [], 0.5).tolist() == [np.inf]
    assert distances(np.zeros(0, complex), [1j], 0.5).tolist() == []
