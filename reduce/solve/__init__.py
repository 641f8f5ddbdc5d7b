"""From an event's observations, its path, speed and light."""
