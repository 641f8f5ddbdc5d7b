"""The terminal browser. It computes nothing itself: it shows what the library returns."""
