"""Each station's coverage: for how long it observed, how much of its sky was clear, and to what depth."""
