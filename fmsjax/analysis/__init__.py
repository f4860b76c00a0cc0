"""A researcher's questions: indicators, statistics, and which settings won."""
