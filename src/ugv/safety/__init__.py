"""The guard: a collision monitor that every command passes."""
