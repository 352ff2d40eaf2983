"""The types that every other folder builds on: geometry, samples, time, grids, ports, errors."""
