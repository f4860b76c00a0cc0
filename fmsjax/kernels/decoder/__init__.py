"""The one decoder: its step, its state, and a file per stage."""
