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
vehicles: null
due_step: null
previous: null  # a plan or a run folder to go on from
now: null  # what began before it is kept
begun_setups: null  # keep or redo; by default a shop with dates keeps them

# Tables in files of their own.
layout: null
setups: null
routings: null
machines: null
resources: null
shifts: null  # or hours, like 06:00-22:00 Mon-Fri
holidays: null
overtime: null
downtime: null

# What a table may leave open; see docs/spreadsheets.md.
settings: null  # a file of them, as `convert keep=` writes it
columns: {}  # headers by role, like columns.job=Auftrag
units: {}  # like units.time=h
start: null  # time zero, for dates
day: null  # time units in a day
time_per: null  # unit or lot
due_at: null  # start or end of the day
priority: null  # rank or weight
zero: null  # time or skip
wide: null  # route or alternatives
machine_lists: null  # split or keep
hidden: null  # keep or skip
blank_from: null  # first or any
monday: null  # its number, where weekdays have numbers
speed: null  # of the vehicles, for a table of distances
setters: null
decimal: null  # point or comma
dates: null  # dmy or mdy
codepage: null

objectives: null  # names, or import paths of your own functions
constraints: null  # import paths
scenarios: null  # for expected_ and cvar_ objectives
spread: null  # of the times in them, and in the report's risk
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
  address: null  # null follows RAY_ADDRESS, or else starts a private Ray on this machine
  actors: null  # at most
  cpus: 1  # per actor
  gpus: null  # per actor; by default one, if the cluster has any
  wait: null  # seconds for an autoscaler to bring a node that fits

output: null
report: null  # by default, true for a run and false for a sweep

hydra:  # fmsjax makes its own folders, unless these name one
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .
  job:
    name: fmsjax
    chdir: false
