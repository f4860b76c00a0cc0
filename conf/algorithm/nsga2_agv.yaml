# Reddy and Rao (2006)
name: nsga2_agv
population: 200
encoding: operations
archive: 200
crossover: 0.8
mutation: 0.4  # per child
cross: null  # the import path of a crossover of your own
mutate: null  # and of a mutation
