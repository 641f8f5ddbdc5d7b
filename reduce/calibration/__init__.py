"""Stars in frames, and the camera's geometry and photometry from them."""
