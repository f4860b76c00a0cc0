"""The board: a page on which a planner edits a plan, served by a process that stays."""
