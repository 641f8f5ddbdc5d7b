"""Trails in frames, and what made them."""
