"""Outside files to rows: frames, tracks, orbit catalogues, shower lists and stars."""
