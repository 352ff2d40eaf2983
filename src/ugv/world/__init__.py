"""The world model: the obstacles round the robot, in layers, and how far its sensors can see."""
