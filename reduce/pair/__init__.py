"""Which observations from different stations show the same meteor."""
