"""The stars in short stacks of frames."""
