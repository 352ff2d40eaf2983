"""Path following: trajectory generation, pure pursuit, and the goal and progress checkers."""
