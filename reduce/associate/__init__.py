"""The likely shower of a meteor whose radiant is not sharp: one that a single station saw, or a loose event."""
