"""Driving along a path: trajectories and pure pursuit."""
