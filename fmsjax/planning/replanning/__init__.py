"""An earlier plan: reading it, and matching it to today's shop."""
