"""Results in words: the status, its warnings, the flags of an event and the figures of a shower."""
