"""Runs a plan: settings, threads, faults and results."""
