import json

import pytest
import yaml
from support import ROOT, SHARED, needs_shared

from ugv.core.errors import InputError
from ugv.files.paths import read_path
from ugv.run.scenarios import load_scenario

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
        "- {pose: [1, 2, 0], orientation: [0, 0, 0.7071, 0.7071]}",
    ],
)
def test_each_yaml_layout_gives_the_place_and_the_heading(write, text):
    points, heading, _ = read_path(write("p.yaml", text))
    assert (*points, heading) == pytest.approx((1 + 2j, 1.5708), abs=1e-4)


@pytest.mark.parametrize("header", ["lat,lon", "Latitude (deg),Longitude (deg)"])
def test_degrees_become_metres_east_and_north_with_a_notice(write, notices, header):
    points, *_ = read_path(write("p.csv", f"{header}\n60,10\n60,10.001\n60.001,10\n"))
    assert points == pytest.approx([0, 55.597, 111.195j], abs=0.01)
    assert "became metres" in notices[0]


def test_an_unnamed_third_column_is_not_taken_for_yaw(write, notices):
    _, heading, _ = read_path(write("p.csv", "0,0,1.5\n1,0.5,1.5\n"))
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


QUARTER = 1.5708


@pytest.mark.parametrize(
    "text",
    [
        "x,y,theta\n0,0,0\n1,2,1.5708\n",
        "x,y,heading (degrees)\n0,0,0\n1,2,90\n",
        "x,y,z,qx,qy,qz,qw\n0,0,0,0,0,0,1\n1,2,0,0,0,0.7071,0.7071\n",
        "__time,/odom/pose/pose/position/x,/odom/pose/pose/position/y,"
        "/odom/pose/pose/orientation/z,/odom/pose/pose/orientation/w\n1,0,0,0,1\n2,1,2,0.7,0.7\n",
        "0.0 0 0 0 0 0 0 1\n0.4 1 2 0 0 0 0.7071 0.7071\n",
        "# timestamp tx ty tz qx qy qz qw\n1.7e9 0 0 0 0 0 0 1\n1.8e9 1 2 0 0 0 0.7071 0.7071\n",
        "name,x,y,yaw\ndock,0,0,0\ndoor,1,2,1.5708\nTotal,1,2,1.5708\n",
        "waypoints:\n- {x: 0, y: 0}\n- {x: 1, y: 2, yaw_deg: 90}",
        "waypoints:\n- {x_mm: 0, y_mm: 0}\n- {x_mm: 1000, y_mm: 2000, theta: 90deg}",
        "- {position: [0, 0, 0], orientation: [0, 0, 0, 1]}\n"
        "- {position: [1, 2, 0], orientation: [0, 0, 0.7071, 0.7071]}",
        "waypoints:\n  frame_id: map\n  poses:\n  - position: {x: 0, y: 0}\n"
        "  - {position: {x: 1, y: 2}, orientation: {z: 0.7, w: 0.7}}",
        "p_x,p_y,q_x,q_y,q_z,q_w\n0,0,0,0,0,1\n1,2,0,0,0.7071,0.7071\n",
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], q_RS_w [], q_RS_z []\n5,0,0,1,0\n6,1,2,0.7,0.7\n",
        "waypoints_x: [0, 1]\nwaypoints_y: [0, 2]\nyaw: [0, 1.5708]",
        '{"features": ["dock"], "path": [{"x": 0, "y": 0}, {"x": 1, "y": 2, "yaw": 1.5708}]}',
        "follower:\n  ros__parameters:\n    x: [0, 1]\n    y: [0, 2]\n    yaw: [0, 1.5708]",
        '{"points": [{"x": 0, "y": 0}, {"x": 1, "y": 2, "yaw": 1.5708}]}',
    ],
)
def test_each_way_of_writing_two_poses_gives_them(write, text):
    points, heading, _ = read_path(write("p.txt", text))
    assert (*points, heading) == pytest.approx((0, 1 + 2j, QUARTER), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,speed,note\n0,0,1,a\n1,2,1,b\n", "ignored speed, note"),
        ("x,y,yaww\n0,0,1\n1,2,1\n", "did you mean yaw?"),
        ("x,y,theta\n0,0,0\n1,2,90\n", "theta_deg"),
        ("lat,lon,heading\n60,10,0\n60,10.001,1\n", "ignored heading"),
        ("name,x,y\na,0,0\nb,1,2\nTotal,1,2\n", "left out row 4"),
        ("x,y,orientation_z\n0,0,0\n1,2,1.57\n", "ignored orientation_z"),
        ("name,x,y\n#1,5,5\nb,0,0\nc,1,2\n", "left out row 2"),
        ("- [0, 0, 0]\n- [1, 2, 1.57]", "to give a heading"),
        ("2\n0,0\n1,2\n", "ignored row 1"),
        ("loop: true\nwaypoints:\n- [0, 0]\n- [1, 2]", "ignored loop"),
        ("- {x: 0, y: 0, wait: 3}\n- {x: 1, y: 2}", "ignored wait"),
        ("- pose: [0, 0, 0]\n- pose: [1, 2, 1.57]", "ignored number_3"),
    ],
)
def test_what_is_ignored_or_doubted_is_named(write, notices, text, words):
    points, heading, _ = read_path(write("p.txt", text))
    assert (len(points), heading) == (2, None)
    assert words in " ".join(notices)


def test_a_flat_list_in_a_parameter_file_is_pairs_of_x_and_y(write):
    text = "patrol:\n  ros__parameters:\n    waypoints: [0.0, 0.0, 1.5, 0.0, 1.5, 2.0]\n"
    assert read_path(write("p.yaml", text)).points.tolist() == [0, 1.5, 1.5 + 2j]


def test_a_path_echoed_by_ros_is_read_without_a_word(write, notices):
    pose = "- header: {frame_id: map}\n  pose:\n    position: {x: 1, y: 2, z: 0.0}\n"
    assert (
        read_path(write("p.txt", f"header: {{frame_id: map}}\nposes:\n{pose}---\n")).points
        == 1 + 2j
    )
    assert notices == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n0 0\n1,0\n1,1\n", "row 2 is not like those below"),
        ("0;0\n1,0\n1,1\n0,1\n", "row 1 is not like those below"),
        ("x,y,yaw\n0,0,90\n1,0,180\n1,1,1\n", "reaches 180"),
        ("1,0.0,0.0\n2,2.0,0.0\n3,2.0,2.0\n", "an index"),
        ("0.0,0.3,0.0\n2.5,0.3,0.5\n2.0,0.3,2.0\n", "like a height"),
        ("0 0 0 0 0 0 0 1\n1 0.5 0.01 3 0 0 0 1\n", "camera's frame"),
        ("# timestamp tx ty tz\n0 0 0 0\n1 0.5 0.01 3\n", "camera's frame"),
        ("x,y,yaw\n0,0,0\n1,0,5\n2,0,10\n", "reaches 10"),
        ("a/position/x,b/position/x,y\n0,0,0\n", "more than one"),
        ("- [10.0, 20.0]\n- [10.0001, 20.0]", "like degrees"),
        ("- {x: 0, y: 0, yaw: 90}", "yaw_deg"),
        ("- {x: 0, y: 0}\n- {x: 1, y: far}", "waypoint 2: y is 'far'"),
        ("- {x: 0, y: 0}\n- {x: 1, name: b}", "waypoint 2: y has no"),
        ("poses:\n- position: {x: 0, y: 0}\n- '...'", "--full-length"),
        ("poses:\n- [0, 0]\n---\nposes:\n- [1, 0]\n---\n", "--once"),
        ("- {lat: 0, lon: 0}\n- {lat: 2, lon: 3}", "401 km"),
        ("- {x: 0, y: 0}\n- {x: 1, y: 2, frame_id: base_link}", "its frame is base_link"),
        ("x,y\n48.1,11.5\n48.15,11.5\n", "latitude,longitude"),
        ("header: {frame_id: odom}\nposes:\n- {x: 0, y: 0, frame_id: map}", "is map and odom"),
        ("frame_id,x,y\nutm,0,0\nutm,1,2\n", "its frame is utm"),
        ("0,0.3,0\n1,0.3,1.57\n2.5,0.301,0\n", "like a height"),
        ("- [0, 0.3, 0]\n- [1, 0.3, 2]\n- [2.5, 0.3, 0]\n", "like a height"),
        ("x,y\n0,0\n500,0\n", r"x_mm,y_mm; if they are right as they are, name it x \(m\)"),
        ("waypoints: [0.0, 0.0, 1.0]", "an odd length"),
        ("- {position: [1, 2], orientation: [0.7071, 0, 0, 0.7071]}", "w came first"),
    ],
)
def test_a_path_that_could_be_misread_is_refused(write, text, words):
    with pytest.raises(InputError, match=words):
        read_path(write("p.txt", text))


@pytest.mark.parametrize(
    "header", ["x0,x1,y0,y1", "start_x,end_x,start_y,end_y", "xa (m),xb (m),ya (m),yb (m)"]
)
def test_walls_are_paired_by_their_names(ugv, write, header):
    shown = json.loads(
        ugv("show", write("w.csv", f"{header}\n-2,2,-1,-1\n2,2,-1,1\n"), "--json")[1]
    )
    assert (shown["kind"], shown["bounds"]) == ("arena", [-2, -1, 2, 1])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["cost_$5_to_$10.csv", "経路.csv"])
def test_any_name_can_be_a_plots_title(ugv, write, tmp_path, name):
    assert ugv("show", write(name, "x,y\n0,0\n1,0\n"), "--plot", tmp_path / "p.png")[0] == 0


@pytest.mark.parametrize(
    "text",
    [
        "# my path\n0 0\n1 0\n2 0\n",
        "X (meters),Y (meters)\n0,0\n1,0\n2,0\n",
        "position_x,position_y,orientation_x,orientation_y\n0,0,0,0\n1,0,0,0\n2,0,0,0\n",
    ],
)
def test_a_plain_path_is_not_taken_for_something_else(ugv, write, text):
    shown = json.loads(ugv("show", write("p.csv", text), "--json")[1])
    assert (shown["kind"], shown["length"]) == ("path", pytest.approx(2))


def test_numbered_waypoints_that_were_saved_sorted_are_driven_by_their_numbers(write, notices):
    text = yaml.safe_dump({"waypoints": {f"wp{n}": {"x": n, "y": 0} for n in range(12)}})
    assert read_path(write("p.yaml", text)).points.tolist() == list(range(12))
    assert "taken by their numbers" in notices[0]


def test_numbered_waypoints_that_were_moved_by_hand_stay_so(write, notices):
    text = "waypoints:\n  wp2: [2, 0]\n  wp1: [1, 0]\n  wp3: [3, 0]\n"
    assert read_path(write("p.yaml", text)).points.tolist() == [2, 1, 3]
    assert "as they stand" in notices[0]


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("body", ["point: {x: X, y: 2}", "pose:\n  position: {x: X, y: 2, z: 0}"])
def test_echoed_clicks_are_a_path(ugv, write, body, count):
    message = f"header:\n  stamp: {{sec: 1}}\n  frame_id: map\n{body}\n---\n"
    text = "".join(message.replace("X", str(x)) for x in range(count))
    _, out, error = ugv("show", write("clicks.txt", text), "--json")
    assert (json.loads(out)["points"], json.loads(out)["last"], error) == (
        count,
        [count - 1, 2],
        "",
    )


@pytest.mark.parametrize(
    "text",
    ["x (m),y\n0,0\n500,0\n", "x_m,y_m\n0,0\n500,0\n", "- {x_m: 0, y: 0}\n- {x_m: 500, y: 0}"],
)
def test_a_stated_unit_settles_a_doubt(write, text):
    assert read_path(write("p.txt", text)).points.tolist() == [0, 500]


def test_a_path_in_odom_is_measured_from_where_the_robot_starts(write):
    file = write(
        "p.yaml", "header: {frame_id: r1/odom}\nposes:\n- {x: 1, y: 0}\n- {x: 2, y: 0, yaw: 1}"
    )
    given = load_scenario({"path": file, "start": "5,5,90deg"})
    assert (*given.path, given.goal_heading) == pytest.approx((5 + 6j, 5 + 7j, 2.5708), abs=1e-4)
    assert load_scenario({"path": file}).start == (0, 0, 0)
    with pytest.raises(InputError, match="no fixed place in a saved map"):
        load_scenario({"path": file, "map": ROOT / "test/released/c850a80/map.yaml"})


@pytest.mark.parametrize(
    "command",
    ["sim --goal 1,0 --goal 0,1", "launch sim goal:=1,0 goal:=0,1", "sim --path a --path b"],
)
def test_a_second_job_on_the_command_line_is_refused(ugv, command):
    status, _, error = ugv(*command.split())
    assert (status, "is given twice" in error) == (2, True)
