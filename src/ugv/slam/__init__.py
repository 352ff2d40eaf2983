"""2D lidar SLAM: scan matching, loop closure, relocalization and the occupancy grid."""
