"""The results table: its schema, its files and its wide view."""
