"""From the arguments of a call to its settings and its cases."""
