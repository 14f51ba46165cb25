"""Well-mixed patches. A population with clocks, or under tau-leaping, runs as one patch."""
