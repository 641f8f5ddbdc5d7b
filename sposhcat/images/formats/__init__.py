"""A module for each format of frame. The registry finds every one that defines `FORMAT`."""
