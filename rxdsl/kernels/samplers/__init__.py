"""Samplers know only numbers: they are told the rate of each channel, and draw the next firing."""
