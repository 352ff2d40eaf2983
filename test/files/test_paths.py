import json

import pytest
from support import SHARED, needs_shared

from ugv.errors import InputError
from ugv.files.paths import read_path

# Points and length, from the data's own notes.
REAL = {
    "paths/Oschersleben_centerline.csv": (739, 260.358),
    "paths/Oschersleben_raceline.csv": (1253, 250.280),
    "paths/e7_floor5.csv": (312, 62.172),
    "paths/jkk_example01.csv": (47, 54.682),
    "paths/nav2_panel_waypoints.yaml": (3, 3.873),
    "paths/aws_house_route.yaml": (9, 22.511),
    "paths/nav2_gps_waypoints.yaml": (4, 56.553),
}


@needs_shared
@pytest.mark.parametrize("name", REAL)
def test_real_paths_read_as_their_notes_say(ugv, name):
    shown = json.loads(ugv("show", SHARED / "data/places" / name, "--json")[1])
    assert (shown["points"], shown["length"]) == pytest.approx(REAL[name], abs=6e-4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "walls", "enclosed"), [("tme290_4x4_wall", 5, True), ("kiwi_parking_lane", 34, False)]
)
def test_real_wall_files_read_as_their_notes_say(ugv, name, walls, enclosed):
    shown = json.loads(ugv("show", SHARED / f"data/places/arenas/{name}.txt", "--json")[1])
    assert (shown["walls"], shown["enclosed"]) == (walls, enclosed)


@pytest.mark.parametrize(
    "text",
    [
        "waypoints:\n  a: {pose: [1, 2, 0], orientation: [0.7071, 0, 0, 0.7071]}",
        "poses:\n- pose: {position: {x: 1, y: 2}, orientation: {z: 0.7071, w: 0.7071}}",
        "- {x: 1, y: 2, yaw: 90deg}",
    ],
)
def test_each_yaml_layout_gives_the_place_and_the_heading(write, text):
    points, heading, _ = read_path(write("p.yaml", text))
    assert (*points, heading) == pytest.approx((1 + 2j, 1.5708), abs=1e-4)


@pytest.mark.parametrize("header", ["lat,lon", "Latitude (deg),Longitude (deg)"])
def test_degrees_become_metres_east_and_north_with_a_notice(write, header):
    points, _, notices = read_path(write("p.csv", f"{header}\n60,10\n60,10.001\n60.001,10\n"))
    assert points == pytest.approx([0, 55.597, 111.195j], abs=0.01)
    assert "became metres" in notices[0]


def test_an_unnamed_third_column_is_not_taken_for_yaw(write):
    _, heading, notices = read_path(write("p.csv", "0,0,1.5\n1,0.5,1.5\n"))
    assert (heading, "ignored" in notices[0]) == (None, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("".join(f"{i * 0.1:.1f},{i},{i % 3}\n" for i in range(9)), "like a time"),
        ("48.1371,11.5754\n48.1372,11.5756\n", "like degrees"),
        ("1,5,2,5\n3,5,0,25\n", "decimal commas"),
        ("x,y,yaw\n0,0,0\n1,0,90\n", "yaw_deg"),
        ("x,y\n691000,5334000\n", "nearby origin"),
    ],
)
def test_an_implausible_path_is_questioned(write, text, words):
    with pytest.raises(InputError, match=words):
        read_path(write("p.csv", text))


@pytest.mark.parametrize(
    "name", ["octagon", "corners7", "kiwi", "log.csv", "script.csv", "motor.csv"]
)
def test_show_prints_and_draws_each_kind(ugv, write, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write("log.csv", "t,left,right,gyro_z\n0,1,2,0\n1,2,3,0.5\n")
    write("script.csv", "t,duty_left,duty_right\n0,1,0\n1,0,0\n")
    write("motor.csv", "duty,speed\n0.5,2\n1,3\n")
    kinds = {"octagon": "path", "corners7": "arena", "kiwi": "robot", "script.csv": "script"}
    status, out, _ = ugv("show", name, "--json", "--plot", "shown.png")
    assert (status, json.loads(out)["kind"]) == (0, kinds.get(name, "log"))
    assert (tmp_path / "shown.png").stat().st_size > 5000
