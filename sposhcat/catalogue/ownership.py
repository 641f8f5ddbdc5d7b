"""What each table's rows belong to. Removing, restoring and merging go by this, and a test holds it to the stages."""

KEYS = {
    "frames": "frame_id",
    "tracks": "track_id",
    "imported_meteors": "event_id",
    "bodies": "body_id",
    "stars": "star_id",
}
"""The tables of observed rows, each with its key. The history lists the keys that each change put in or took out."""
DEPENDENTS = {"bodies": ("body_radiants",)}
"""The tables whose rows come and go with those of an observed table, under the same key."""
OF_FRAMES = {
    "star_samples": "stars",
    **dict.fromkeys(("direct_trails", "sky_levels", "sky_samples", "unsearched_frames"), "detect"),
}
"""The tables that only a frame's pixels can rebuild, each with its stage. `guided_trails` belongs to no one task."""
OF_DETECTIONS = {
    **dict.fromkeys(("direct_measurements", "trail_features"), "measure"),
    **dict.fromkeys(("guided_measurements", "pair_evidence"), "pair"),
    "trail_magnitudes": "magnitudes",
}
OF_EVENTS = {
    **dict.fromkeys(("events", "event_members"), "pair"),
    "break_measurements": "breaks",
    **dict.fromkeys(("trajectories", "trajectory_flags", "light_curves", "parallaxes"), "solve"),
    **dict.fromkeys(("clock_offsets", "path_fits", "camera_fits", "meteoroids", "flares", "fireballs"), "solve"),
    "orbits": "orbit",
}
OF_NIGHTS = {
    **dict.fromkeys(("calibrations", "zero_points", "calibration_stars"), "calibrate"),
    "tone_curves": "tone",
    "shutter_calibrations": "shutter",
    "coverage": "cover",
    "findings": "check",
    "associations": "associate",
}
BLOCK_STAGES = "stars", "detect", "measure"
EVENT_STAGES = "breaks", "solve", "orbit"
NIGHT_STAGES = tuple(dict.fromkeys(OF_NIGHTS.values()))
