"""The parts of the regressions with random effects: slopes that differ between clusters, and two levels of them."""
