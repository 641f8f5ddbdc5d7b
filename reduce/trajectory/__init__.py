"""From several stations' sightings to one path through the air."""
