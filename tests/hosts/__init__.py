"""Three hosts on one machine, with Ray, Slurm and faults, for tests and benchmarks. Needs root."""
