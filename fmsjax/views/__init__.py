"""Reports, plots and plans for people."""
