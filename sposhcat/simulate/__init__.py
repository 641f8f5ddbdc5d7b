"""Synthetic nights, and what is built on them: the demo, validation, campaign planning and tuning."""
