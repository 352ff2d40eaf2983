"""What the user describes: the robot, the arguments of a run, and the schema that checks them."""
