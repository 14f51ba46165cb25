"""Threads and executors, progress and Ctrl-C."""
