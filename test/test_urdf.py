import io

import pytest
import support

from ugv.errors import InputError
from ugv.files.presets import presets
from ugv.files.robots import read_robot
from ugv.urdf import urdf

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
    assert parsed("rover")[1].get_transform("rear_right_wheel")[:3, 3] == pytest.approx(
        [-0.09, -0.13, 0.05]
    )
    left = parsed("kiwi", "r1/")[1].get_transform("r1/range_left")
    assert left[:2, 3] == pytest.approx([0, 0.1])
    assert left[:2, 0] == pytest.approx([0, 1], abs=1e-4)


def test_names_stay_text():
    with pytest.raises(InputError, match="letters, digits"):
        support.robot({'sensors.rangers.a"/><link name="b.x': 0})
    assert '<&"base_link' in parsed("rover", '<&"')[1].link_map
