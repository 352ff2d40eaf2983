"""The wiring check, the calibration drive, and fitting a robot file to recordings."""
