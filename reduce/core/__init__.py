"""What all stages share: their shape, their outcomes, and the reading of rows and frames."""
