# Hot metal may not wait between the ladle and the caster, and only 10 before it is rolled.
objectives: [makespan]
machines: [Ladle, Caster, Mill]
jobs:
  - name: Heat 1
    operations:
      - {machine: Ladle, time: 30, max_wait: 0}
      - {machine: Caster, time: 50, max_wait: 10}
      - {machine: Mill, time: 20}
  - name: Heat 2
    deadline: 120
    operations:
      - {machine: Ladle, time: 45, max_wait: 0}
      - {machine: Caster, time: 25, max_wait: 10}
      - {machine: Mill, time: 40}
  - name: Heat 3
    operations:
      - {machine: Ladle, time: 20, max_wait: 0}
      - {machine: Caster, time: 35, max_wait: 10}
      - {machine: Mill, time: 55}
