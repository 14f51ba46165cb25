"""From a path to text, and the safe way to write one."""
