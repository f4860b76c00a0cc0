name: memetic
population: 32
encoding: operations
archive: null  # capacity; null follows the shop's size
walkers: null  # workers; null follows the cores
neighbours: 8  # moves per step
steps: null  # per worker and generation; null goes by work
