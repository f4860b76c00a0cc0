# Two sites can each do every step. A way between them takes 300, so an order stays at its site.
objectives: [makespan, travel_time]
machines: [North saw, North mill, South saw, South mill]
transport:
  vehicles: 4  # as many as orders, so that none waits for one
  travel:
    - [0, 0, 0, 0, 0]
    - [0, 0, 0, 300, 300]
    - [0, 0, 0, 300, 300]
    - [0, 300, 300, 0, 0]
    - [0, 300, 300, 0, 0]
jobs:
  - name: A
    operations: &small
      - modes: [{machine: North saw, time: 20}, {machine: South saw, time: 25}]
      - modes: [{machine: North mill, time: 45}, {machine: South mill, time: 35}]
  - {name: B, operations: *small}
  - name: C
    operations: &large
      - modes: [{machine: North saw, time: 40}, {machine: South saw, time: 50}]
      - modes: [{machine: North mill, time: 70}, {machine: South mill, time: 60}]
  - {name: D, operations: *large}
