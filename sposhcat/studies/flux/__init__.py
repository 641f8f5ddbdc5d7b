"""A shower's flux, ZHR and population index, free of what the cameras could not see."""
