"""A ROS 2 stack for small skid-steer robots. Only `ugv.ros` needs ROS."""
