"""Tables and lists as people mistype them: each is read rightly, named, or refused."""

import pytest

from ugv.core.errors import InputError
from ugv.files.paths import read_path

GARMIN = """<gpx xmlns:gpxx="x"><rte><rtept lat="0" lon="10"><extensions><gpxx:RoutePointExtension>
<gpxx:rpt lat="0.001" lon="10"/></gpxx:RoutePointExtension></extensions></rtept>
<rtept lat="0.001" lon="10.001"/></rte></gpx>"""


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("name,x,y\nDock #1,0,0\nB,1,2\n", [0, 1 + 2j]),
        ('name,x,y\n"#1",0,0\n"#2 # b",1,2\n', [0, 1 + 2j]),
        ("colour,x,y\nred,0,0\nudp://a,1,2\n", [0, 1 + 2j]),
        ("x,colour,y\n0,#ff0000,0\n1,#00ff00,2\n", [0, 1 + 2j]),
        ('name,x,y\n"Dock" ,0,0\n"A" door,1,2\n', [0, 1 + 2j]),
        ("x,y,v\ncm,cm,km/h\n0,0,1\n30,25,1\n", [0, 0.3 + 0.25j]),
        ("# pos x [cm], pos y [cm]\n0,0\n30,25\n", [0, 0.3 + 0.25j]),
        ("# y x yaw\n1 5\n2 7\n", [5 + 1j, 7 + 2j]),
        ("WP#,x,y\n1,0,0\n2,1,2\n", [0, 1 + 2j]),
        ("x,y # in metres\n0,0 #start, here\n1,2// the end\n", [0, 1 + 2j]),
        ("y;x\n0,0\n5,0\n", [0, 5j]),
        ("y,x\n0;0\n5;0\n", [0, 5j]),
        ("x_mm\ty_mm\n0,0\n100,0\n", [0, 0.1]),
        ("x,y\ncm;cm\n0,0\n50,0\n", [0, 0.5]),
        ("x (cm) y (cm)\n0 0\n50 0\n", [0, 0.5]),
        ("x y name\n0 0 home\n1 2 a\n", [0, 1 + 2j]),
        ("# Kitchen loop, second try\n0,0\n1,2\n", [0, 1 + 2j]),
        ("# y,x\n# lab, Monday\n0,0\n5,0\n", [0, 5j]),
        ("name,x,y\nA,0,0\nB,1,2\nTotal length,9,9\n", [0, 1 + 2j]),
        ("0 0 0 0 0 0 0 1\n1 1 0 0 0 0 0 1\n2 2 0 0.001 0 0 0 1\n", [0, 1, 2]),
        ('[{"x":0,"y":0,"yaw":null,"name":"\\ud83d\\ude97"},{"x":1,"y":2,"yaw":1}]', [0, 1 + 2j]),
        (GARMIN, [0, 111.3j, 111.3 + 111.3j]),
    ],
)
def test_it_is_read_whole(write, text, points):
    assert read_path(write("path.txt", text)).points == pytest.approx(points, rel=2e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\nnan,nan\n1,0\n2,0\n", "ignored row 2"),
        ("name,x,y\nA,0,0\n#3 dock,2,0\nD,2,2\n", "left out row 3"),
        ("t,x,y\n1,0,0\n####,1,5\n3,3,2\n", "left out row 3"),
        (
            "/odom/position/x,/odom/position/y,/imu/orientation/z,/imu/orientation/w\n0,0,1,0\n",
            "the heading is from /imu",
        ),
        ("speed 0.1\nwaypoints:\n- [0, 0]\n- [3, 3]\n- [4, 3]\n- [5, 5]\n", "is a colon missing"),
    ],
)
def test_what_is_left_out_or_doubtful_is_named(write, notices, text, words):
    read_path(write("path.txt", text))
    assert words in " ".join(notices)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('x_mm,y_mm\n500,0\n"1,500",0\n', "row 3: the mark in 1,500 may group"),
        ("x_mm;y_mm\n0;0\n1.500;0\n500,5;0\n", "row 3: the mark in 1.500 may group"),
        ("x,y\n0.5.0\n1,0\n2,0\n", "row 2 is not like those below"),
        ("x,y\n(0 0)\n1,0\n2,0\n", "row 2 is not like those below"),
        ('x,y,note\n0,0,hall\n1,0,"\n2,5,"\n3,0,end\n', "row 3 opens a quote"),
        ("x,y\ncentimeters,centimeters\n0,0\n5,0\n", "row 2 is not like those below"),
        ("1.5,2.5m\n2,3\n4,1\n", "row 1 is not like those below"),
        ("# columns: y, x\n1,5\n2,7\n", "no column 'y'"),
        ("# east_cm north_cm\n0 0\n30 25\n", "no column 'x'"),
        ("0,1\n5.5,5.5\n6.5,5.0\n", "may number the columns"),
        ("# units: mm\nx,y\n0,0\n50,50\n", "row 1 speaks of mm"),
        ("1.0 0 0 0 1 0 0 0\n2.0 1 1 0 0.7071 0 0 0.7071\n", "not upright"),
        ("x,y,qx,qy,qz,qw\n0,0,0,0,0,1\n1,0,-0.5,0.5,-0.5,0.5\n", "not upright"),
        ("x,y,z,qz,qw\n0,0,0,0,1\n1,0.01,5,0,1\n", "more in z than in y"),
        ("- [0, 0]\n- [1,5, 0]\n- [3, 3]\n", "differ in length"),
        ("x_m,y_m\ncm,cm\n0,0\n50,0\n", "both m and cm"),
        ("x,y\n0,0\nx_mm,y_mm\n500,0\n", "other units"),
        ("x,y\nft,ft\n0,0\n5,0\n", "x is in 'ft'"),
        ("# ypos,xpos\n0,0\n5,0\n", "no column 'x'"),
        ("path_x: [0, 1]\npath_y: [0, 1]\nobstacle_x: [5, 6]\nobstacle_y: [5, 6]\n", "twice"),
        ("- {position: [0, 0], point: [1, 1]}\n- {position: [1, 0], point: [2, 1]}\n", "twice"),
        ("image: room.pgm\nresolution: 0.05\n", "this is a map"),
        ("rosbag2_bagfile_information:\n  storage_identifier: mcap\n", "give its folder"),
        pytest.param('x,y,note\n0,0,"' + "a" * 140_000 + '"\n', "quoted cell", id="a vast cell"),
    ],
)
def test_it_is_refused_for_its_real_fault(write, text, words):
    with pytest.raises(InputError, match=words):
        read_path(write("path.txt", text))


@pytest.mark.parametrize(
    "rows", ["100;1,250;0\n101;2,500;0", "1;0,500;0\n2;1,500;0\n3;120;0", "1;26.565;0\n2;180;0"]
)
def test_three_decimals_are_not_taken_for_thousands(write, rows):
    assert read_path(write("path.txt", f"id;x_m;y_m\n{rows}\n")).points.real.max() < 200


PLOTJUGGLER = """__time,/cmd_vel/linear/x,/odom/pose/pose/position/x,/odom/pose/pose/position/y
1.0,,0,0
1.1,0.2,,
1.2,,1,2
1.3,0.2,,
"""
DEGREE = 111_195  # m


@pytest.mark.parametrize(
    ("text", "points", "words"),
    [
        (PLOTJUGGLER, [0, 1 + 2j], "left out row 3, 5"),
        ("t,lat,lon\n0,nan,nan\n1,60,10\n2,60.001,10\n", [0, DEGREE / 1000 * 1j], "left out row 2"),
        ("lat,lon\n0,0\n60,10\n60.001,10\n", [0, DEGREE / 1000 * 1j], "left out point 1"),
    ],
)
def test_rows_with_no_place_are_left_out_and_named(write, notices, text, points, words):
    assert read_path(write("path.csv", text)).points == pytest.approx(points, abs=0.01)
    assert words in " ".join(notices)


@pytest.mark.parametrize(
    ("letters", "end"), [("NE", 0.5 + 1j), ("NW", -0.5 + 1j), ("SE", 0.5 - 1j), ("SW", -0.5 - 1j)]
)
def test_a_hemisphere_in_its_own_column_gives_the_sign(write, letters, end):
    text = "LATITUDE,N/S,LONGITUDE,E/W\n60,{0},10,{1}\n60.001,{0},10.001,{1}\n".format(*letters)
    assert read_path(write("path.csv", text)).points[-1] == pytest.approx(
        end * DEGREE / 1000, abs=0.01
    )


def test_signed_degrees_may_cross_the_meridian_beside_a_column_of_letters(write):
    text = "latitude,n/s,longitude,e/w\n0,N,-0.001,W\n0,N,0.001,E\n"
    assert read_path(write("path.csv", text)).points[-1] == pytest.approx(222.4, abs=0.1)


def test_unsigned_degrees_that_may_cross_the_meridian_are_refused(write):
    with pytest.raises(InputError, match="its e/w may change"):
        read_path(write("path.csv", "latitude,longitude,e/w\n51,0.001,W\n51,0,E\n51,0.001,E\n"))


def test_x_y_and_z_beside_degrees_are_the_place_only_with_a_unit(write):
    rows = "z,lat,lon\n0.1,0,9.8,50,8\n0,0.1,9.8,50.001,8\n"
    with pytest.raises(InputError, match="may be an accelerometer's"):
        read_path(write("path.csv", "x,y," + rows))
    assert read_path(write("path.csv", "x_m,y_m," + rows)).points[-1] == 0.1j
    assert read_path(write("path.csv", "ax,ay," + rows)).points[-1] == pytest.approx(
        111.2j, abs=0.01
    )


def test_a_tum_trajectory_whose_time_runs_backwards_is_refused(write):
    text = "".join(f"{t} {t} 0 0 0 0 0 1\n" for t in (0.1, 0.5, 0.3))
    with pytest.raises(InputError, match=r"row 3: .* time runs backwards"):
        read_path(write("path.txt", text))


@pytest.mark.parametrize(
    ("text", "is_questioned"),
    [
        ("0 0 0\n0.4 1 0\n1.5 1 1\n1.7 0 1\n", True),
        ("0 0 0.79\n0.4 0.4 0\n1.5 0.4 -0.79\n1.7 0.2 0\n", False),  # x, y and yaw
        ("0 0 2\n0.4 1 2\n1.5 1 2\n1.7 0 2\n", False),  # x, y and a height
    ],
)
def test_a_first_column_that_rises_unevenly_may_be_time(ugv, write, text, is_questioned):
    status, _, error = ugv("show", write("path.txt", text))
    assert (status == 2, "like a time" in error) == (is_questioned, is_questioned)


@pytest.mark.parametrize(
    ("names", "heading"),
    [
        ("position.x,position.y,orientation.yaw", 1.5),
        ("x,y,orientation.yaw", 1.5),
        ("/turtle1/pose/x,/turtle1/pose/y,/turtle1/pose/theta", 1.5),
        ("/odom/position/x,/odom/position/y,/imu/orientation/yaw", None),
    ],
)
def test_a_heading_with_a_long_name_counts_if_it_is_of_the_same_pose(write, names, heading):
    assert read_path(write("path.csv", f"{names}\n0,0,0\n1,2,1.5\n")).heading == heading
