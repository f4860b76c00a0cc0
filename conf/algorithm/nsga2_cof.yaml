# Nidhiry and Saravanan (2014)
name: nsga2_cof
population: 100
encoding: jobs
archive: null
tournament: 0.75  # that the better of two wins
crossover: 0.6
mutation: 0.01  # per child
sort_every: 500  # generations
cross: null  # the import path of a crossover of your own
mutate: null  # and of a mutation
