"""A researcher's own package: an algorithm, a mutation, an objective and a constraint."""
