"""A planner's questions: which plan to pick, what jobs waited for, what changed, and replans."""
