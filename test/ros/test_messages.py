"""The messages between ugv's own nodes that are plain arrays of numbers."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from live import message_for
from std_msgs.msg import Float64MultiArray

from ugv.core import decode, topics
from ugv.core.hazards import Seen


def test_what_the_guard_sees_is_an_age_and_then_points():
    message = message_for(topics.SEEN, Seen(np.array([1 + 2j, 3 + 4j]), 0.25))
    assert list(message.data) == [0.25, 1, 2, 3, 4]
    points, age = decode.seen(message)
    assert (points.tolist(), age) == ([1 + 2j, 3 + 4j], 0.25)


@pytest.mark.parametrize("numbers", [[], [0.2, 1.0], [0.2, 1.0, math.nan]])
def test_one_with_no_age_or_a_broken_point_is_refused(numbers):
    assert decode.seen(Float64MultiArray(data=numbers)) is None
