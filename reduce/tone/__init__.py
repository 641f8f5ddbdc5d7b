"""The tone curve of a camera whose counts are not linear, from the stars of many nights."""
