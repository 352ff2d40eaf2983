"""Planning: the costmap, global routes, the local planner, wandering, frontiers and coverage."""
