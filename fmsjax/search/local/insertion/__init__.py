"""Job insertion, for shops in which longest waits or blocking tie a job's tasks together."""
