"""The shape of a shutter's breaks, from the brightest trails of its night."""
