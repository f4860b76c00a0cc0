format: fmsjax-instance/1
name: two-machine cell
objectives: [makespan, max_tardiness]
machines:
  - name: M1
  - name: M2
    speed: 2
    input_buffer: 1
    output_buffer: 1
    first_setup: {A: 1}
    setup: {A: {B: 4}, B: {A: 2}}  # previous family, then next
jobs:
  - name: J1
    due: 35
    operations:
      - {machine: M1, time: 5}  # short for one mode
      - family: A
        modes: [{machine: M1, time: 3, cost: 2}, {machine: M2, time: 4}]
  - name: J2
    release: 2
    due: 30
    batch: 3
    operations:
      - {machine: M2, time: 4, family: B}
transport:
  vehicles: 2
  stations: [LU, M1, M2]  # the first is load/unload
  travel: [[0, 6, 8], [12, 0, 6], [10, 6, 0]]  # or `distance` and `speed`
  return_to_station: false
