# Bandyopadhyay (2012)
name: nsga2_division
population: 100
encoding: jobs
archive: null
crossover: 0.7  # the middle of the range that the paper finds best
cross: null  # the import path of a crossover of your own
