# @package _global_
# Tavakkoli-Moghaddam, Heydar and Mousavi: their hybrid on a cell, against the rules alone.
defaults:
  - override /algorithm: hga

instance: cell
objectives: [makespan, max_tardiness]
stop:
  generations: 200
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: hga,rules
      seed: range(10)
