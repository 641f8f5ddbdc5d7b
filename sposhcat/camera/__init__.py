"""What a camera is measured to be: its lens, PSF, response, noise and shutter. Pure functions; no catalogue."""
