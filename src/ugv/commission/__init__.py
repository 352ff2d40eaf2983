"""Setting up a new robot: the wiring check and the calibration drive."""
