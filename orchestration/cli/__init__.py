"""The `fmsjax` command."""
