"""A planner's questions: promise dates, what changed, plans and lists as files, and the board."""
