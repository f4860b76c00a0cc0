"""Annealing in windows, behind which the tails are frozen."""
