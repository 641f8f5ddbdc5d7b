"""From a path through the air, the orbit about the Sun."""
