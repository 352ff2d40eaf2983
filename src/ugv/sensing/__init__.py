"""Filters lidar, gyro and encoder readings, and works out their frames and timing."""
