"""Measure a rotating shutter from the flicker of the sky behind it."""
