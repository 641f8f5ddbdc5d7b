"""Each stage's shell: what it depends on, and which rows it reads and writes."""
