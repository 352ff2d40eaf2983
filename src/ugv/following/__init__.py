"""Driving along a path."""
