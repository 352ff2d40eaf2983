"""The list of parts, loading a scenario, and running without ROS: in lockstep or in replay."""
