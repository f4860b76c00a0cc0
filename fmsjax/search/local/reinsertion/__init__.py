"""Takes a few jobs out of a timetable, and puts them back into its gaps."""
