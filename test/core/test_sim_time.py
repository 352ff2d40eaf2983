import pytest

from ugv.core.sim_time import SimTime


def elapsed(clock_at, seconds, feedback_at=None):
    """By SimTime, over these seconds of the steady clock. The last two are functions of those."""
    time = SimTime(0.0)
    times = []
    for step in range(50 * seconds + 1):
        steady = step / 50
        times.append(time.now(steady, clock_at(steady)))
        time.is_news("wheels", (feedback_at or clock_at)(steady))
    assert times == sorted(times)
    return times[-1] - times[0]


@pytest.mark.parametrize("pace", [0.05, 0.5, 1, 4])
def test_it_runs_at_the_simulations_pace(pace):
    assert elapsed(lambda t: 100 + pace * t, 10) == pytest.approx(10 * pace)


def test_it_stands_through_a_pause():
    assert elapsed(lambda t: 100 + min(t, 2) + max(t - 9, 0), 10) == pytest.approx(3)


def test_a_slow_simulation_with_a_coarse_clock_is_not_taken_for_a_real_robot():
    ticks, samples = (lambda t: 100 + 0.1 * (t // 2)), (lambda t: t // 0.4)
    assert elapsed(ticks, 10, samples) == pytest.approx(0.5)


@pytest.mark.parametrize("clock_at", [lambda t: 0.0, lambda t: 100 + min(t, 2)])
def test_it_goes_by_the_steady_clock_if_the_wheels_go_on_without_a_clock(clock_at):
    assert elapsed(clock_at, 10, lambda t: t) == pytest.approx(10)


@pytest.mark.parametrize("leap", [-90, 1e6])
def test_it_passes_over_a_leap(leap):
    assert elapsed(lambda t: 100 + t + leap * (t > 5), 10) == pytest.approx(10)


def test_no_time_passes_while_a_slow_clock_is_first_awaited():
    assert elapsed(lambda t: (100 + t / 20) * (t >= 3), 5, lambda t: t // 0.4) == pytest.approx(0.1)
