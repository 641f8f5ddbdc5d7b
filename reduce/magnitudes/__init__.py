"""The angular speed and the apparent peak magnitude of each meteor trail, from its own camera."""
