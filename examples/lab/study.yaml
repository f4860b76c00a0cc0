# IBEA against our algorithms, from this folder: fmsjax -cd . -cn study
defaults:
  - config
  - _self_

objectives: [makespan, mylab.costs.tariff]
constraints: [mylab.costs.peak]
stop:
  evaluations: 20000
output: study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance: ft06-agv,cell,parallel6x4
      algorithm: mylab.search.ibea,nsga2,memetic
      algorithm.mutate: null,mylab.search.insert  # `memetic` has none, so it runs once
      seed: range(5)
