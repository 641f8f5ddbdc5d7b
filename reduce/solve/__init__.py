"""Fit an event's path, speed and light curve to its observations."""
