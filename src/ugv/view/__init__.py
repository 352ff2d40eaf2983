"""Visualisation: plots, the browser view, the URDF and RViz's configuration."""
