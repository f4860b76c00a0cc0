"""Choosing a point of a front, and comparing runs."""
