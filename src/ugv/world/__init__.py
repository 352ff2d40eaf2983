"""The world model: what is round the robot, in layers, and how far its sensors can be trusted."""
