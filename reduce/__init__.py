"""From frames and tracks to orbits: the science as pure functions, and the stages that run it."""
