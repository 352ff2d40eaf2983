"""Which points are still to do, as passes are added."""

import numpy as np

from ugv.planning.nearest import ToDo


def test_points_near_a_pass_are_struck_off_though_it_was_added_later():
    passes = [0.1j]
    to_do = ToDo(np.arange(4, dtype=complex), passes, reach=0.2)
    assert to_do.left().tolist() == [False, True, True, True]
    passes += [1.3 + 0j, 2.1 + 0j]
    assert to_do.left().tolist() == [False, True, False, True]
    to_do.strike_off([2 + 0j], reach=1.5)
    assert not to_do.left().any()
