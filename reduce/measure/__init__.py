"""What each trail is, and where it lies on the sky."""
