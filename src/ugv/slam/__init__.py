"""The map, and where the robot is in it."""
