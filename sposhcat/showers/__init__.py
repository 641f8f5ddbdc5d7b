"""Shower science: selection, membership, means, magnitudes, flux, streams and parent bodies."""
