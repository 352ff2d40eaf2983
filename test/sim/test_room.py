"""What a room file puts in the plant."""

import json
import math

import numpy as np
import pytest
from support import GYRO, LIDAR, SHARED, box, needs_shared, scenario

from ugv.config.room import Door, Lift, Person, Room, Rug, segments
from ugv.files.rooms import read_room
from ugv.sim.plant import Plant
from ugv.sim.room_state import RoomState

FAR_OFF = 100j


def driven(lived_in, duty, seconds, arena=None):
    plant = Plant(scenario(GYRO | LIDAR, arena, lived_in=lived_in, ideal=True))
    for _ in range(round(seconds / 0.02)):
        plant.on_duty((duty, duty))
        readings = plant.step()
    return plant, readings


def after(room_state, seconds, robot=FAR_OFF):
    for _ in range(round(seconds / 0.02)):
        room_state.advance(0.02, robot)
    return room_state.walls


def test_a_person_pauses_walks_and_comes_back():
    room_state = RoomState(Room(people=(Person(route=(0, 0, 2, 0), speed=1, pause=1),)), 0.25)
    places = [after(room_state, seconds).mean() for seconds in (1, 1, 1.5, 2)]
    assert places == pytest.approx([0, 1, 2, 0.5], abs=0.1)


def test_a_person_keeps_off_the_robot_and_turns_back():
    room_state = RoomState(Room(people=(Person(route=(0, 0, 4, 0), speed=1, pause=0),)), 0.25)
    assert after(room_state, 3, robot=2).mean() == pytest.approx(2 - 0.85, abs=0.03)
    assert after(room_state, 2, robot=2).mean().real < 0.5


def test_a_door_does_not_shut_on_the_robot():
    room_state = RoomState(Room(doors=(Door(wall=(0, 0, 0, 1), closed=(1, 4)),)), 0.25)
    shut = [len(after(room_state, *step)) for step in ((0.5,), (1, 0.5), (1,), (1, 0.5), (1,))]
    assert shut == [0, 0, 1, 1, 0]


def test_a_low_thing_stops_the_hull_unseen_and_is_no_touch():
    plant, readings = driven(Room(low=segments((1, -1, 1, 1))), 0.5, 4, box(3))
    assert plant.body.pose.x == pytest.approx(0.8, abs=0.011)
    assert readings.scan.ranges[180] == pytest.approx(2.2, abs=0.011)
    assert (plant.body.touches, plant.body.bumps) == (0, 1)
    assert plant.body.pushing == pytest.approx(4 - 0.8 / 0.5 - 0.1, abs=0.05)


def test_glass_shows_only_within_six_degrees_of_square_on():
    _, readings = driven(Room(glass=segments((1, -2, 1, 2))), 0, 0.1, box(3))
    assert np.flatnonzero(readings.scan.ranges < 2) == pytest.approx(range(175, 186), abs=1)


def test_a_rug_drags_and_a_wet_patch_slips():
    rugs = [Rug(box=(-9, -9, 9, 9), friction=1, drag=0.1), Rug(box=(-9, -9, 9, 9), friction=0)]
    speeds = [driven(Room(rugs=(rug,)), 0.5, 2)[0].twist.vx for rug in rugs]
    assert speeds == pytest.approx([0.4, 0.325], abs=0.001)


def test_a_lift_blinds_the_robot_and_puts_it_down_elsewhere():
    lifted = Room(lifts=(Lift(at=1, to=(-1, 1, math.pi / 2), seconds=2),))
    _, readings = driven(lifted, 0.1, 2, box(3))
    assert np.isnan(readings.scan.ranges).all()
    assert readings.gyro == pytest.approx(math.pi / 4)
    assert driven(lifted, 0.1, 3.04, box(3))[0].body.pose == pytest.approx(
        (-1, 1, math.pi / 2), abs=0.01
    )


@needs_shared
def test_the_rigs_rooms_are_read():
    rooms = {file.stem: read_room(file) for file in SHARED.glob("rig/rooms/*.yaml")}
    assert rooms["door"].doors[0].spans == [(0, 70), (150, 190)]
    assert rooms["people"].people[1] == Person(route=(-1.3, -1.3, 0.8, -1.2), speed=0.5, pause=15)
    assert (len(rooms["unseen"].low), rooms["unseen"].glass.tolist()) == (
        4,
        [[1.8 - 2j, 1.8 - 0.8j]],
    )
    assert (rooms["rugs"].rugs[0].drag, rooms["lifted"].lifts[1].blind) == (0.1, False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("peple: []", "did you mean 'people'"),
        ("people: [{route: [[0, 1]], sped: 1}]", "entry 1 of people: unknown name 'sped'"),
        ("people: [{route: [0, 1]}]", "a list of lists"),
        ("people: [{route: []}]", "at least one place"),
        ("doors: [{wall: [0, 1, 2], closed: []}]", "write [x1, y1, x2, y2]"),
        ("doors: [{wall: [0, 1, 2, 3], closed: [[9, 1]]}]", "ends before it begins"),
        ("low: [[0, 1, 2, .nan]]", "y2 of low"),
        ("rugs: [{box: [1, 0, 0, 1], friction: 1}]", "left below right"),
        ("lifts: {at: 3}", "needs a list"),
        ("1,2,3,4", "not a room file"),
    ],
)
def test_a_bad_room_file_gets_one_line(ugv, write, text, words):
    status, _, error = ugv("sim", "--room", write("room.yaml", text))
    assert (status, words in error, error.count("\n")) == (2, True, 1)


def test_the_flat_brings_its_arena_and_is_drawn(ugv, tmp_path):
    picture = tmp_path / "flat.png"
    status, out, error = ugv("sim", "--room", "flat", "--duration", 8, "--json", "--plot", picture)
    assert (status, json.loads(out)["touches"], "not enclosed" in error) == (0, 0, False)
    from PIL import Image

    colours = {colour[:3] for _, colour in Image.open(picture).getcolors(10**6)}
    assert {(0xA0, 0x52, 0x2D), (0x35, 0xB6, 0xD6)} <= colours


def test_driving_over_a_drop_counts_as_a_fall(ugv, tmp_path):
    (room := tmp_path / "room.yaml").write_text("drops: [[0.4, -1, 0.7, 1]]")
    _, out, _ = ugv("sim", "--room", room, "--goal", "1,0", "--json")
    assert json.loads(out)["falls"] == 1
