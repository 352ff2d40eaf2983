"""Pictures: plots, the browser view and the robot's model for RViz."""
