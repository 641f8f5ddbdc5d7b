"""A blind search for meteoroid streams."""
