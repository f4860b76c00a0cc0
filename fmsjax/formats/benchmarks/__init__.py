"""The formats of the public benchmark sets."""
