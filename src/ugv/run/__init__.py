"""The list of parts, and the two ways to run them without ROS: lockstep and replay."""
