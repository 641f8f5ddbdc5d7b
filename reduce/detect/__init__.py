"""The trails in each frame, with their pixels."""
