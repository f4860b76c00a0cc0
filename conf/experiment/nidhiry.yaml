# @package _global_
# Nidhiry and Saravanan (2014): their method against plain NSGA-II on job permutations.
defaults:
  - override /algorithm: nsga2_cof

encoding: jobs
population: 100
stop:
  generations: 4500
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance: fms43,fms80
      algorithm: nsga2_cof,nsga2
      seed: range(10)
