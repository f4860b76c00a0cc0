"""Run folders, the checker, indicators, picking, plots and reports."""
