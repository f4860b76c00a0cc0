# @package _global_
# Reddy and Rao (2006): their worked example, against plain NSGA-II.
defaults:
  - override /algorithm: nsga2_agv

instance: ft06-agv
population: 200
stop:
  generations: 100
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: nsga2_agv,nsga2
      seed: range(10)
