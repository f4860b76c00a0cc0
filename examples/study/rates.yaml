# A study in a config of your own: fmsjax -cd examples/study -cn rates
defaults:
  - config  # every setting of fmsjax, with its default
  - _self_

instance: ft06-agv
seed: ${hydra:job.num}
stop:
  evaluations: 1e4

hydra:
  mode: MULTIRUN
  sweep:
    dir: study
  sweeper:
    params:
      algorithm: nsga2,rules
      algorithm.crossover: 0.6,0.9  # `rules` has none, so it runs once
