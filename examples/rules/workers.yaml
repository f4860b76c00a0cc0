# Whoever has the skill serves, in their own hours. Times are minutes from 06:00.
objectives: [makespan]
start: 2027-01-04T06:00
calendars:
  early: {period: 1440, open: [[0, 480]]}
  late: {period: 1440, open: [[480, 960]]}
resources:
  - {name: Ana, skills: [turning, milling], calendar: early}
  - {name: Bo, skills: [turning], calendar: early}
  - {name: Cem, skills: [milling], calendar: late}
machines: [Lathe, Mill]
jobs:
  - name: Hub
    operations:
      - {machine: Lathe, time: 200, needs: {turning: 1}}
      - {machine: Mill, time: 240, needs: {milling: 1}}
  - name: Flange
    operations:
      - {machine: Mill, time: 180, needs: {milling: 1}}
      - {machine: Lathe, time: 120, setup: 30, setup_needs: {turning: 1}}
