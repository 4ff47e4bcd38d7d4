"""Many designs or rounds at once: comparisons, sweeps, frontiers, scenarios and simulation."""
