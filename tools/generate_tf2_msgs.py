"""The ROS 2 wheels on PyPI have no tf2_msgs, and /tf cannot be published without it."""

from interfaces import generate

FILES = {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}

if __name__ == "__main__":
    generate("tf2_msgs", FILES, ["geometry_msgs"])
