"""Places that the robot fits in, but cannot turn in."""

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    drive,
    lockstep,
    oblong,
    real_lidar,
    room,
    send_path,
    trail,
    until,
)

from ugv.config.room import Door, Person, Room, segments
from ugv.core.arena import Arena
from ugv.core.outcomes import Result

SENSORS = GYRO | LIDAR
DEAD_END = room(-1 - 1j, 1 - 1j, 1 - 0.21j, 2.5 - 0.21j, 2.5 + 0.21j, 1 + 0.21j, 1 + 1j, -1 + 1j)
MOUTH = (1, -0.21, 1, 0.21)


@pytest.mark.parametrize("keys", [SENSORS, real_lidar("a1")], ids=["ideal", "a1"])
@pytest.mark.parametrize("mode", ["cover", "explore"])
@pytest.mark.parametrize("start", ["0,1.33,0", "1.24,-1.33,0"], ids=["forwards", "back"])
def test_from_two_centimetres_beside_a_wall_it_eases_away(keys, mode, start):
    run = lockstep(keys, box(1.5), mode=mode, start=start, duration=25).run()
    assert run.plant.body.touches == 0
    assert run.plant.distance > 3


@pytest.mark.parametrize("keys", [SENSORS, real_lidar("a1")], ids=["ideal", "a1"])
def test_put_down_in_a_narrow_corridor_it_covers_it_to_both_ends(keys):
    corridor = Arena(oblong(-1, -0.21, 2, 0.21).walls * np.exp(0.5j))
    run = lockstep(keys, corridor, mode="cover", start="0,0,0.5", duration=120).run()
    along = (trail(run) * np.exp(-0.5j)).real
    assert (run.outcome.success, run.plant.body.touches) == (True, 0)
    assert (along.min(), along.max()) == pytest.approx((-0.72, 1.72), abs=0.1)
    assert run.report.done == pytest.approx(2.75 * 0.3, abs=0.12)


def test_a_narrow_alcove_is_driven_into_and_backed_out_of():
    run = lockstep(real_lidar("a1"), DEAD_END, mode="cover", duration=200).run()
    assert (run.outcome.success, run.plant.body.touches) == (True, 0)
    assert run.trace["x"].max() > 2.1
    assert run.plant.body.pose.x < 1


def test_a_job_that_never_moved_is_no_success():
    outcome = lockstep(SENSORS, oblong(-0.25, -0.2, 0.25, 0.2), mode="cover").run().outcome
    assert (outcome.success, outcome.message[:5]) == (False, "stuck")


def test_a_lane_that_is_shut_to_the_end_is_blocked_and_not_too_narrow():
    shut = Room(doors=(Door(wall=MOUTH, closed=(3, 1e9)),))
    run = lockstep(SENSORS | {"pursuit.patience": 4}, DEAD_END, lived_in=shut, mode="cover").run()
    assert (run.outcome.success, "blocked to the end" in run.outcome.message) == (False, True)


def test_a_lane_is_driven_once_the_person_in_it_has_left():
    half = [-1 - 1j, 1 - 1j, 1 - 0.23j, 2 - 0.23j, 2 - 1j, 4 - 1j]
    passage = room(*half, *np.conj(half[::-1]))
    person = Room(people=(Person(route=(1.5, 0, 3.6, 0.7), pause=45),))
    run = lockstep(SENSORS, passage, lived_in=person, mode="cover")
    until(run, lambda: run.plant.body.pose.x > 2.2, within=120)
    assert run.plant.body.touches == 0


def test_shut_into_a_lane_it_waits_for_the_door_and_then_covers_the_room():
    shut = Room(doors=(Door(wall=MOUTH, closed=(2, 16)),))
    run = lockstep(SENSORS, DEAD_END, lived_in=shut, mode="cover", start="2.1,0,0").run()
    assert (run.outcome.success, run.report.done > 3) == (True, True)


def test_a_goal_behind_a_robot_in_a_lane_is_reached_by_backing_out():
    run = lockstep(SENSORS, DEAD_END, mode="follow", goal="0,0.5", start="2.1,0,0").run()
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)


def test_floor_that_spinning_wheels_alone_have_covered_is_said_to_be_unverified():
    corridor = Arena(segments((-40, -0.6, 40, -0.6, -40, 0.6, 40, 0.6)))
    sill = Room(low=segments((1.2, -0.6, 1.2, 0.6)))
    run = lockstep(SENSORS, corridor, lived_in=sill, mode="cover", fence="-1,-1,3,1").run()
    assert "but the walls did not show" in run.outcome.message


def test_mapping_from_a_lane_that_it_cannot_turn_in_is_no_success(tmp_path):
    corridor = oblong(-1, -0.21, 8, 0.21)
    run = lockstep(
        SENSORS, corridor, mode="map", out=str(tmp_path / "map.yaml"), duration=120
    ).run()
    assert (run.outcome.success, "no room to turn" in run.outcome.message) == (False, True)


def test_a_turn_on_the_spot_that_the_walls_forbid_is_given_up():
    run = lockstep(SENSORS, oblong(-1, -0.21, 2, 0.21), mode="follow", mapper="none", duration=60)
    drive(run, None, 2)
    send_path(run, [0], heading=np.pi / 2)
    assert (run.run().outcome.result, run.plant.body.touches) == (Result.GAVE_UP, 0)
