"""Readers and writers of users' files: robots, maps, paths, logs and recordings."""
