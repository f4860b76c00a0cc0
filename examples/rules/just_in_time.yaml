# An order that is early costs storage, so work waits on purpose.
objectives: [earliness_tardiness]
machines: [Press, Pack]
jobs:
  - name: Doors
    due: 100
    weight: 4
    operations: [{machine: Press, time: 20}, {machine: Pack, time: 10}]
  - name: Hoods
    due: 100
    weight: 4
    earliness_weight: 2
    operations: [{machine: Press, time: 25}, {machine: Pack, time: 15}]
  - name: Roofs
    due: 60
    operations: [{machine: Press, time: 30}, {machine: Pack, time: 5}]
