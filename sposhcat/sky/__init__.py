"""Time, Earth frames, the atmosphere, stars and the ephemeris. Pure functions; no camera and no catalogue."""
