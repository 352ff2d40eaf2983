"""Where the robot is, and how it really moves."""
