"""Choosing where to go: routes, exploring and covering."""
