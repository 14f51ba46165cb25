"""Well-mixed populations on the nodes of a graph."""
