"""Files for other programs and other networks: tables, orbit summaries, GFE tracks and maps."""
