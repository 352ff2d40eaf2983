"""What may move the robot, and what stops it: the mode, the guard and the obstacles."""
