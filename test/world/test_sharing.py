"""What the guard tells the behaviours of obstacles."""

import numpy as np
import pytest
from support import LIDAR, box, drive, lockstep, says

from ugv.core import topics


def test_the_explorer_hears_of_the_walls_where_they_are():
    run = lockstep(LIDAR, box(2.0), mode="explore")
    drive(run, None, 2)
    points = run.parts["explorer"].wanderer.points
    assert len(points) > 300
    assert np.maximum(abs(points.real), abs(points.imag)) == pytest.approx(2.0, abs=0.1)


def test_the_explorer_waits_for_a_quiet_lidar_and_then_goes_on():
    run = lockstep(LIDAR, box(2.0), mode="explore")
    drive(run, None, 2)
    run.bus.faults[topics.SCAN.name] = lambda scan: None
    drive(run, None, 1)
    assert "scan" in says(run, "explorer")
    run.bus.faults.clear()
    drive(run, None, 1)
    assert says(run, "explorer") == "exploring"
