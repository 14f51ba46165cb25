"""From what kernels record to the data of a result."""
