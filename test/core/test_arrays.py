import numpy as np
import pytest

from ugv.core.arrays import angles_of, differences, last_in_each_square, rolled, rows_of


@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_the_light_operations_agree_with_numpys(count):
    points = np.random.default_rng(count).normal(size=2 * count).view(complex)
    assert np.array_equal(rows_of(points.real > 0), np.flatnonzero(points.real > 0))
    assert np.array_equal(differences(points), np.diff(points))
    assert np.array_equal(angles_of(points), np.angle(points))
    for shift in range(-9, 10):
        assert np.array_equal(rolled(points, shift), np.roll(points, shift))


def test_thinning_keeps_the_last_point_of_each_square_in_their_order():
    points = np.array([0.01, 1j, -0.01, 1.0, 0.02 + 1j])
    assert last_in_each_square(points, 0.1).tolist() == [2, 3, 4]
    assert points[:0][last_in_each_square(points[:0], 0.1)].size == 0
