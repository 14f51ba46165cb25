"""Waiting times that are not exponential, and rates that vary in time."""
