"""Short, counted searches around an earlier plan: its repair, and the promise of new jobs."""
