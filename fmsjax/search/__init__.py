"""Operators, ranking, the archive, one file per algorithm, and the loop that runs them."""
