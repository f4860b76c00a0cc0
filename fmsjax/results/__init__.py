"""A run's result, its folder, and the checker."""
