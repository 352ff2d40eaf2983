"""Modes and jobs: who may drive, what each job does next, and how it recovers and ends."""
