"""A shop as arrays, built on the host: `build`, and a file per group of tables."""
