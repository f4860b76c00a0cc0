"""The default search: local searches along the front, from good first schedules."""
