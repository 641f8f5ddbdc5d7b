"""Synthetic nights, and what is built on them: the validation and the planning of campaigns."""
