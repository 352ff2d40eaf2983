"""Publishes transforms with tf2_msgs alone, or not at all where that is missing."""

from importlib.util import find_spec

from geometry_msgs.msg import TransformStamped

from ugv.ros.shell import LATCHED, RELIABLE, Shell


class Broadcaster:
    def __init__(self, node: Shell, *, static: bool = False) -> None:
        self._publisher = None
        if find_spec("tf2_msgs"):
            from tf2_msgs.msg import TFMessage

            topic, qos = ("/tf_static", LATCHED) if static else ("/tf", RELIABLE)
            self._kind, self._publisher = TFMessage, node.create_publisher(TFMessage, topic, qos)
        elif static:  # only odometry has a static one, so this is said once
            node.get_logger().warning(
                "TF is off, since tf2_msgs is not installed; ugv runs without it"
            )

    def send(self, *transforms: TransformStamped) -> None:
        if self._publisher:
            self._publisher.publish(self._kind(transforms=list(transforms)))
