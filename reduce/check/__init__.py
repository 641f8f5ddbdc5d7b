"""Check a night against itself, for the mistakes in a set-up that give wrong orbits which look right."""
