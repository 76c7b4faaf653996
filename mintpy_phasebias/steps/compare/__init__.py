"""The compare step: velocities by bandwidth, before and after correction."""
