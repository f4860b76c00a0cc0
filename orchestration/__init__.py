"""The command line, settings, islands, Ray and sweeps. It is not a Python interface."""
