"""The one run loop, with its islands and their migration."""
