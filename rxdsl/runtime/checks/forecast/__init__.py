"""A rough course of the mean field in NumPy, to judge a long run while it is under way, without compiling."""
