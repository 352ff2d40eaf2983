"""Kinematics, motors and their control."""
