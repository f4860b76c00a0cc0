# Every setting of a run. null leaves the choice to the instance or the algorithm.
defaults:
  - _self_
  - algorithm: memetic
  - experiment: null
  - override hydra/launcher: local
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

instance: fms80  # a bundled name or a file
format: null
select: null  # one instance of a file that holds several
layout: null
vehicles: null
due_step: null
setups: null
start: null  # time zero, for dates in a table
day: null  # time units in a day
decimal: null  # point or comma
dates: null  # dmy or mdy
codepage: null

objectives: null
encoding: null
population: null
seed: 0
device: auto

stop:  # the first limit reached ends the run; with none, 10 seconds
  seconds: null
  generations: null
  evaluations: null
  stagnation: null
  target: null

islands:
  count: 1
  topology: ring
  interval: null  # generations between migrations
  migrants: 4
  algorithms: null  # a list that the islands take in turn
  backend: ray

ray:
  address: null  # null starts a private Ray on this machine
  actors: null  # at most
  cpus: 1  # per actor
  gpus: null  # per actor; by default one, if the cluster has any

output: null
report: null  # by default, true for a run and false for a sweep

hydra:  # fmsjax makes its own folders, so Hydra writes nothing that stays
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${oc.env:FMSJAX_HYDRA_SCRATCH}
  job:
    name: fmsjax
    chdir: false
