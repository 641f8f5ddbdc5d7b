"""A shower's flux, ZHR and population index, corrected for what the cameras could not see."""
