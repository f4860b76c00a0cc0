# Deb and Jain (2014)
name: nsga3
population: 100
encoding: operations
archive: null  # capacity; null follows the shop's size
crossover: 0.8
mutation: 0.8  # per child
cross: null  # the import path of a crossover of your own
mutate: null  # and of a mutation
