"""The simulated hardware: the plant, its sensors and its rooms."""
