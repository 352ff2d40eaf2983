"""People, posts and glass."""

import numpy as np
import pytest
from support import SHARED, box, drive, lockstep, needs_shared, real_lidar, room, watch, with_posts

from ugv.config.room import Person, Room
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import Twist
from ugv.core.obstacles import Source
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario


def sources(reports):
    return {Source(source) for report in reports for source in np.unique(report.sources)}


def test_a_pair_of_posts_as_thick_as_legs_is_never_taken_for_someone():
    run = lockstep(real_lidar("a1"), with_posts(box(3.0), 1 + 0.45j, 1 + 0.7j, width=0.1))
    reports = watch(run, topics.OBSTACLES)
    assert drive(run, Twist(0.3), 9).body.pose.x > 2
    assert sources(reports) == {Source.LIDAR}


@pytest.mark.parametrize("lidar", ["a1", "urg"])
def test_someone_who_has_walked_up_is_still_a_person_after_standing_for_long(lidar):
    person = Room(people=(Person(route=(1.5, 1.5, 1.5, 0), pause=1),))
    run = lockstep(real_lidar(lidar), box(3.0), lived_in=person)
    drive(run, Twist(0.02), 4.2)
    run.plant.room_state._walkers[0]._resting = 1e9
    drive(run, None, 35)
    people = run.record.obstacles.in_map(Source.PERSON)
    assert len(people) > 0
    assert np.abs(people - 1.5).max() < 0.25


@pytest.mark.parametrize("lidar", ["a1", "lds02"])
@pytest.mark.parametrize("width", [0.16, 0.3])
def test_round_pillars_are_not_taken_for_glass(lidar, width):
    ring = width / 2 * np.exp(2j * np.pi * np.arange(24) / 24)
    pillars = [room(*(place + ring)).walls for place in (1.5 + 0.7j, 2.2 - 0.8j, 0.4 + 1.6j)]
    run = lockstep(real_lidar(lidar), Arena(np.vstack([box(4).walls, *pillars])))
    reports = watch(run, topics.OBSTACLES)
    assert drive(run, Twist(0.4), 9).body.pose.x > 3
    assert sources(reports) == {Source.LIDAR}


@needs_shared
def test_covering_gets_past_a_wall_that_is_broken_into_leg_sized_pieces():
    arena = SHARED / "data/places/maps/mogi_home/my_map.yaml"
    arguments = {"mode": "cover", "arena": arena, "start": "0.24,0.12,0", "duration": 120}
    plant = Lockstep(load_scenario(arguments)).run().plant
    assert (plant.distance > 20, plant.body.touches) == (True, 0)
