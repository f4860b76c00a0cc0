# Zhang and Li (2007)
name: moead
population: 100
encoding: operations
archive: null  # capacity; null follows the shop's size
crossover: 0.8
mutation: 0.8  # per child
neighbours: 10  # subproblems, its own included
locality: 0.9  # that a mate is a neighbour
cross: null  # the import path of a crossover of your own
mutate: null  # and of a mutation
