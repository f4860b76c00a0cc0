name: memetic
population: 32
encoding: operations
archive: null  # capacity; null follows the shop's size
walkers: null  # null follows the objectives and the device
neighbours: 8  # per walker and step
steps: null  # per generation; null follows the shop's size
