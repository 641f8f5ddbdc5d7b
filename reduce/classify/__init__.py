"""Which shower each meteor belongs to."""
