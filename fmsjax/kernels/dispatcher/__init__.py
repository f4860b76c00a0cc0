"""The dispatcher, which builds a schedule forward in time, and its rules."""
