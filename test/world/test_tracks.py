"""Legs that never move are furniture, however like a person's they look."""

from support import SHARED, box, drive, lockstep, needs_shared, real_lidar, with_posts
from ugv.safety.furniture import Furniture

from ugv.files.scenarios import load_scenario
from ugv.run.lockstep import Lockstep


def watch(furniture, since, until, place, is_gone=False):
    for step in range(round(4 * since), round(4 * until)):
        legs = [] if is_gone else [place(step / 4)]
        furniture.look(step / 4, 0j, legs, lambda _: is_gone)


def test_a_pair_of_posts_is_given_room_at_first_and_not_after_twenty_seconds():
    run = lockstep(real_lidar("a1"), with_posts(box(3.0), 1 + 0.15j, 1 - 0.15j, width=0.1))
    drive(run, None, 15)
    assert len(run.record.hazards.movers) == 2
    drive(run, None, 10)
    assert run.record.hazards.movers == []


def test_only_the_time_for_which_a_leg_is_watched_counts():
    furniture = Furniture()
    watch(furniture, 0, 15, lambda t: 1j)
    watch(furniture, 100, 103, lambda t: 1j)
    assert not furniture.holds(1j)
    watch(furniture, 200, 203, lambda t: 1j)
    assert furniture.holds(1j)


def test_someone_who_leaves_and_comes_back_or_shuffles_along_is_no_furniture():
    furniture = Furniture()
    watch(furniture, 0, 15, lambda t: 1j)
    watch(furniture, 15, 16, None, is_gone=True)
    watch(furniture, 16, 31, lambda t: 1j)
    watch(furniture, 31, 61, lambda t: 0.02 * t - 1j)
    assert (furniture.holds(1j), furniture.holds(1.2 - 1j)) == (False, False)


@needs_shared
def test_covering_gets_past_a_wall_that_is_broken_into_leg_sized_pieces():
    arena = SHARED / "data/places/maps/mogi_home/my_map.yaml"
    arguments = {"mode": "cover", "arena": arena, "start": "0.24,0.12,0", "duration": 120}
    plant = Lockstep(load_scenario(arguments)).run().plant
    assert (plant.distance > 20, plant.body.touches) == (True, 0)
