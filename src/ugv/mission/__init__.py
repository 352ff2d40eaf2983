"""Modes and jobs: the state machine, the nodes that drive and plan each job, and recovery."""
