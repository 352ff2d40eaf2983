import io

import pytest
import support

from ugv.core.errors import InputError
from ugv.files.presets import presets
from ugv.files.robots import read_robot
from ugv.view.urdf import urdf

yourdfpy = pytest.importorskip("yourdfpy")


def parsed(name, prefix=""):
    robot, _ = read_robot(presets("robot")[name])
    return robot, yourdfpy.URDF.load(io.StringIO(urdf(robot, prefix)))


@pytest.mark.parametrize("name", presets("robot"))
def test_every_preset_is_a_valid_urdf_driven_by_wheel_states(name):
    robot, model = parsed(name)
    assert model.validate()
    assert model.base_link == "base_link"
    assert model.actuated_joint_names == robot.base.joints


def test_wheels_and_sensors_sit_where_the_robot_file_says():
    assert parsed("rover")[1].get_transform("ugv_rear_right_wheel")[:3, 3] == pytest.approx(
        [-0.09, -0.13, 0.05]
    )
    body = parsed("kiwi", "r1/")[1].link_map["r1/ugv_sensors"]
    places = [tuple(v.origin[:2, 3]) for v in body.visuals if v.material.name == "sensor"]
    assert pytest.approx((0, 0.1)) in places


def test_the_front_has_a_colour_of_its_own():
    links = parsed("rover")[1].link_map
    # RViz shows only the first colour of each link.
    assert {len({v.material.name for v in link.visuals}) for link in links.values()} == {1}
    (front,) = links["ugv_front"].visuals
    assert front.material.name == "front"
    assert front.origin[0, 3] + front.geometry.box.size[0] / 2 == pytest.approx(0.16)


def test_names_stay_text():
    with pytest.raises(InputError, match="letters, digits"):
        support.robot({'sensors.rangers.a"/><link name="b.x': 0})
    assert '<&"base_link' in parsed("rover", '<&"')[1].link_map
