"""Fitting a robot file to recordings."""
