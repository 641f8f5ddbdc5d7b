"""The DuckDB file: opening, migrating, writing in bulk, curating and keeping it."""
