"""Everything that needs ROS 2: the node adapter, message conversion and launching."""
