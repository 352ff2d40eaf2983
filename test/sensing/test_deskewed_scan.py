import numpy as np
import pytest
from support import box, drive, lockstep, real_lidar, watch

from ugv.core import topics
from ugv.core.geometry import Twist
from ugv.sensing.deskewed_scan import DESKEWED_SCAN


@pytest.mark.parametrize("mount", [{}, {"lidar.yaw": 2.0, "lidar.upside_down": True}])
@pytest.mark.parametrize("lidar", ["a1", "urg"])
def test_in_a_turn_it_shows_the_walls_where_they_are_and_the_raw_scan_does_not(lidar, mount):
    run = lockstep(real_lidar(lidar) | mount, box(2.0))
    raw, deskewed = watch(run, topics.SCAN), watch(run, DESKEWED_SCAN)
    drive(run, Twist(wz=1.0), 5)

    def off_walls(scan):
        yaw = np.interp(scan.stamp, run.trace["t"], np.unwrap(run.trace["yaw"]))
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        angles = 2.0 - angles if mount else angles
        hits = (scan.ranges * np.exp(1j * (yaw + angles)))[np.isfinite(scan.ranges)]
        assert len(hits) > 0.75 * len(scan.ranges)
        return np.quantile(np.abs(np.maximum(np.abs(hits.real), np.abs(hits.imag)) - 2), 0.9)

    assert off_walls(deskewed[-1]) < 0.03 < 0.1 < off_walls(raw[-1])
    assert {(len(scan.ranges), scan.time_increment) for scan in deskewed} == {
        (len(deskewed[0].ranges), 0)
    }
