"""Time, Earth frames, the camera model, stars and the ephemeris. Pure functions; no catalogue."""
