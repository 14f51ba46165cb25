"""One file for each way to draw from a posterior, and the parts that they share."""
