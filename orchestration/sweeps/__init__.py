"""Runs and sweeps in folders: their settings, checkpoints and faults."""
