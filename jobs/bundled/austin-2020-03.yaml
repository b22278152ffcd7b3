title: "Austin, March 2020: school closure and distancing"
description: The UT Austin COVID-19 Modeling Consortium's projection of healthcare demand for the Austin metro.

model: seir-2020
parameters:
  beta: 0.02599555  # doubling in 4 days
  days_to_discharge: 11.5
  days_to_death: 11.2
regions: Austin
calendar:
  rule: false
  # The summer counts as holidays, with no work contacts: only that reproduces the report.
  holidays: [2020-04-10, 2020-05-25, [2020-05-28, 2020-08-17]]

start:
  date: 2020-03-23
  people: [{compartment: IY, count: 102, ages: [5-17, 18-49, 50-64, 65+]}]
end: 2020-08-17

seeds: 500
scenarios:
  - name: no-measures
    description: Life goes on as usual.
  - name: school-closure
    description: Schools close, and nothing else changes.
    changes: [{close: school}]
  - name: school-closure-distancing-$percent
    description: Schools close, and people have $percent% fewer contacts outside the home.
    grid: {percent: [50, 75, 90]}
    changes:
      - {close: school}
      - {reduce_contacts: $percent / 100, settings: [work, other]}
thresholds: {stage-4: {}}  # at its usual level
