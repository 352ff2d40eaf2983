"""Works out when each beam of a scan was measured, on the odometry's clock, for de-skewing.

    time of beam i of n = stamp - lag + sweep · (i / n - ½) · duration

Neither the lag nor the sweep's direction is in the message, and the stamp may come from another
computer's clock, or from none.
"""

import math
from typing import NamedTuple

from ugv.config.sensors import SWEEPS, Lidar
from ugv.core.samples import LidarTiming, Scan

# The age of a scan's middle beam when it arrives. Odometry is late too, so it can be negative.
LEAST_AGE = -0.3  # s
MOST_AGE = 0.8  # s
AGE_SPREAD = 0.3  # s by which a scan's age may differ from the learnt age
USUAL_LATENCY = 0.05  # s from a sweep's end to its arrival, until that has been learnt
AGE_UNCERTAINTY = 0.15  # s by which a scan may be older than that guess
LONGEST_DELAY = 4.0  # s; a stamp older than this comes from another clock
LONGEST_SWEEP = 1.0  # s


class ScanTiming(NamedTuple):
    """The timing of one scan, in seconds. Every time but `stamp` is on the odometry's clock."""

    stamp: float  # the scan's own, or its arrival if its stamps do not advance
    arrival: float
    time: float  # of its middle beam, as best known
    earliest: float  # that `time` could be
    duration: float  # from its first beam to its last
    period: float  # since the scan before
    sweep: float  # 1 if the first beam is the oldest, -1 if the last is, 0 if all are one age

    @property
    def is_certain(self) -> bool:
        return self.earliest == self.time


def described_timing(lidar: Lidar) -> LidarTiming | None:
    if lidar.stamp_lag is None or not lidar.sweep:
        return None
    return LidarTiming(lidar.stamp_lag, SWEEPS[lidar.sweep])


class ScanClock:
    """Times each scan by its stamp where that is plausible, and otherwise by its arrival."""

    def __init__(self, lidar: Lidar) -> None:
        self.timing = described_timing(lidar)
        self._last_stamp = 0.0
        self._last_arrival = -math.inf

    def moment(self, scan: Scan, arrival: float) -> ScanTiming:
        """The timing of `scan`. Call once for each scan."""
        stamp = arrival if scan.stamp in (0.0, self._last_stamp) else scan.stamp
        period = _first_plausible(scan.period, arrival - self._last_arrival)
        self._last_stamp = scan.stamp
        self._last_arrival = arrival
        count = len(scan.ranges)
        field = count * abs(scan.angle_increment) / math.tau
        stated = _first_plausible(count * abs(scan.time_increment))
        duration = stated or _first_plausible(period * field)

        # A scan with no time_increment is assumed instantaneous, until its timing is learnt.
        timing = self.timing or (None if stated else LidarTiming(0.0, 0.0))
        by_stamp = stamp - (timing.lag if timing else duration / 2)
        sweep = timing.sweep if timing else 0.0
        if timing and _is_plausible(arrival - by_stamp, timing):
            return ScanTiming(stamp, arrival, by_stamp, by_stamp, duration, period, sweep)

        if timing and timing.age is not None:
            time = earliest = arrival - timing.age
        else:
            time = arrival - stated / 2 - USUAL_LATENCY
            earliest = time - AGE_UNCERTAINTY
        if arrival - by_stamp < LONGEST_DELAY:  # then the scan may really have been this late
            earliest = min(earliest, by_stamp)
        return ScanTiming(stamp, arrival, time, earliest, duration, period, sweep)


def _is_plausible(age: float, timing: LidarTiming) -> bool:
    if timing.age is None:
        return LEAST_AGE < age < MOST_AGE
    return abs(age - timing.age) < AGE_SPREAD


def _first_plausible(*durations: float) -> float:
    return next((duration for duration in durations if 0 < duration < LONGEST_SWEEP), 0.0)
