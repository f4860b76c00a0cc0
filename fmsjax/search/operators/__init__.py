"""Variation, selection, ranking and the archive, on the device."""
