"""What everything else is built from: geometry, samples, time, grids, ports and errors."""
