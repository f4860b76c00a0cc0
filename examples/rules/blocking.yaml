# A line without buffers: a part stays on its machine until the next one takes it.
objectives: [makespan]
machines: [Saw, Drill, Paint]
jobs:
  - name: Frame
    operations:
      - {machine: Saw, time: 3, blocks: true}
      - {machine: Drill, time: 8, blocks: true}
      - {machine: Paint, time: 4}
  - name: Plate
    operations:
      - {machine: Drill, time: 4, blocks: true}
      - {machine: Saw, time: 2, blocks: true}
      - {machine: Paint, time: 6}
  - name: Rail
    operations:
      - {machine: Saw, time: 5, blocks: true}
      - {machine: Paint, time: 3, blocks: true}
      - {machine: Drill, time: 2}
