"""Readings of the lidar, the gyro and the encoders, made fit to use."""
