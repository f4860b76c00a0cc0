# @package _global_
# Bandyopadhyay (2012): the grid of crossover rates and generations, ten runs each.
defaults:
  - override /algorithm: nsga2_division

instance: parallel6x4
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm.crossover: 0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9
      stop.generations: range(10,101,10)
      seed: range(10)
