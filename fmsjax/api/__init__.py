"""The public calls, a file for each. `fmsjax/__init__.py` lists them."""
