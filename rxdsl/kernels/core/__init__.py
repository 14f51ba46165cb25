"""What every method shares: the run, its agenda and recorder, and the loop."""
