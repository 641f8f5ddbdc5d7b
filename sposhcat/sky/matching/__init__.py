"""Match meteors to showers, by whatever is known of them: an orbit, great circles, or a direction alone."""
