"""The ROS 2 side: nodes, message conversion and the node graph."""
