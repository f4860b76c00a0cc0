# A furnace takes 400 kg of one recipe at a time. Its time is per load, and the lathe's per piece.
objectives: [makespan, total_workload]
machines: [Lathe, Wash, {name: Furnace, capacity: 400}]
jobs:
  - name: Gear
    batch: 40
    operations:
      - {machine: Lathe, time: 3, transfer: 10}  # pieces go on to the wash in tens
      - {machine: Wash, time: 1}
      - {machine: Furnace, time: 360, family: carburise, size: 120}
  - name: Shaft
    batch: 30
    operations:
      - {machine: Lathe, time: 4}
      - {machine: Furnace, time: 300, family: carburise, size: 250}
  - name: Spring
    operations:
      - {machine: Furnace, time: 90, family: temper, size: 40, pin: {start: 60}}
