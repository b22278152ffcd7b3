title: "Austin, 2020: relaxing the stay-home order, with and without cocooning"
description: >-
  The UT Austin COVID-19 Modeling Consortium's comparison of reopening scenarios. Cocooning keeps contacts
  95% down for everyone aged 65 and over and everyone at high risk.

model: seir-2020
regions: Austin
calendar:
  rule: false
  holidays:
    - 2020-02-17
    - [2020-03-16, 2020-03-20]
    - 2020-04-10
    - 2020-05-25
    - 2020-09-07
    - 2020-10-12
    - [2020-11-23, 2020-11-27]
    - [2020-12-24, 2020-12-25]
    - 2020-12-31
  school_breaks: [[2020-05-28, 2020-08-17], [2020-12-21, 2020-12-23], [2020-12-28, 2020-12-30]]

start:
  date: 2020-02-15
  people: [{compartment: IY, count: 1, ages: 18-49, risks: low}]
  keep_if: {output: cases, date: 2020-03-24}  # the report leaves out epidemics that had died out
end: 2020-12-31

changes:
  - {from: 2020-03-19, until: 2020-08-17, close: school}
  - {from: 2020-03-25, until: 2020-04-30, reduce_contacts: 0.95}

seeds: 500
scenarios:
  - name: cocooning-$percent
    description: Older and high-risk people go on sheltering, and the rest have $percent% fewer contacts than usual.
    grid: {percent: [0, 50, 75, 85, 90]}
    changes:
      - {from: 2020-05-01, reduce_contacts: $percent / 100, ages: [0-4, 5-17, 18-49, 50-64], risks: low}
      - {from: 2020-05-01, reduce_contacts: 0.95, ages: 65+, risks: low}
      - {from: 2020-05-01, reduce_contacts: 0.95, risks: high}
  - name: no-cocooning-$percent
    description: Everyone has $percent% fewer contacts than usual, with no more care for those at risk.
    grid: {percent: [0, 50, 75, 85, 90]}
    changes: [{from: 2020-05-01, reduce_contacts: $percent / 100}]

thresholds:
  stage-4: {}
  days-to-exceed-capacity: {title: Hospital capacity, output: census, level: 0.8 * 4299, days_from: 2020-05-01}
