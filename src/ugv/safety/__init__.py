"""The guard: the collision monitor that every velocity command passes on its way to the motors."""
