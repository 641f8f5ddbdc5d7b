"""Synthetic meteors injected into a user's own frames: completeness, tuning and detection efficiency."""
