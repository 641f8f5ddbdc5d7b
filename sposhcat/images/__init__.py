"""Frames as files. Messages here leave the name of the file to the caller."""
