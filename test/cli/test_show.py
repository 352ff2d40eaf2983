import pytest


@pytest.mark.parametrize(
    ("name", "text", "rows"),
    [
        ("path.csv", "x,y\n0,0\n3,4\n", ["length 5 m", "points 2", "goal_heading None"]),
        ("log.csv", "t,left_rpm,right_rpm\n0,0,0\n0.1,60,0\n", ["left 0, 6.28319 rad/s"]),
        ("motor.csv", "duty,speed\n0,0\n0.5,10\n1,20\n", ["duty 0, 1", "speed 0, 20 rad/s"]),
    ],
)
def test_a_figure_is_shown_in_the_unit_that_it_was_read_into(ugv, write, name, text, rows):
    status, shown, _ = ugv("show", write(name, text))
    assert status == 0
    assert set(rows) <= {" ".join(line.split()) for line in shown.splitlines()}


def test_a_robots_keys_are_shown_with_their_units(ugv):
    rows = {" ".join(line.split()) for line in ugv("show", "kiwi")[1].splitlines()}
    assert {"base.track 0.24 m", "sensors.rangers.front.yaw 0 rad", "plant.mass 0 kg"} <= rows
