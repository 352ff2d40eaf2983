import math

import numpy as np
import pytest
from support import box

from ugv.core.footprint import Footprint
from ugv.core.geometry import ORIGIN, Pose, Twist


def test_one_step_of_a_quarter_circle_is_exact():
    assert ORIGIN.advanced(Twist(1, 0, 0.5), math.pi) == pytest.approx((2, 2, math.pi / 2))


def test_relative_undoes_compose():
    random = np.random.default_rng(0)
    for a, b in random.uniform(-3, 3, (50, 2, 3)):
        assert Pose(*a).relative(Pose(*a).compose(Pose(*b))) == pytest.approx(b)


def test_gaps_are_to_the_nearest_side_or_corner():
    gaps = Footprint.rectangle(0.4, 0.2).gaps(np.array([0.1, 0.5, 0.3j, 0.5 + 0.5j]))
    assert gaps == pytest.approx([0, 0.3, 0.2, 0.5])


@pytest.mark.parametrize(
    ("pose", "gap"),
    [(Pose(1, 0, 0), 0.8), (Pose(1, 0, math.pi / 2), 0.85), (Pose(1.9, 0, 0), 0)],
)
def test_clearance_follows_the_outline(pose, gap):
    assert box().clearance(pose, Footprint.rectangle(0.4, 0.3)) == pytest.approx(gap)
