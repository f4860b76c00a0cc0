"""A file per algorithm, and their catalogue."""
