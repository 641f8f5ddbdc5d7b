"""Freeze a selection of meteors for a journal or an archive."""
