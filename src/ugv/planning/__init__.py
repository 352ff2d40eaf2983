"""Where to drive: the costmap, routes, manoeuvres, frontiers and coverage."""
