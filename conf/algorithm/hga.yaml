# Tavakkoli-Moghaddam, Heydar and Mousavi. The paper gives no population size or rates.
name: hga
population: 100
encoding: operations
archive: null
crossover: 0.8
mutation: 0.4  # per child
weights: null  # one per objective; null weighs them equally, as the paper does
alpha: 0.5  # the worst individual's share of the wheel
window: 3  # genes that the dispatching rules choose among
cross: null  # the import path of a crossover of your own
mutate: null  # and of a mutation
