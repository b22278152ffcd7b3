title: "Beaumont, April 2020: school closure and reduced contacts"
description: >-
  The UT Austin COVID-19 Modeling Consortium's projection for Beaumont-Port Arthur. As in the report, the
  totals for intensive care and ventilators are scaled by lengths of stay, so they are not counts of patients.

model: seir-2020
parameters:
  icu_share: [0.15 * 10 / 14, 0.2 * 10 / 14, 0.15 * 10 / 14, 0.2 * 10 / 14, 0.15 * 10 / 14]
  ventilated_share: 2 / 3 * 10 / 14
regions: Beaumont
calendar:
  rule: false
  holidays: [[2020-04-06, 2020-04-10], 2020-04-13, [2020-06-04, 2020-08-18]]

start:
  date: 2020-02-27
  people: [{compartment: IY, count: 1, ages: 18-49, risks: low}]
  deterministic_until: {compartment: IY, at_least: 10}
report_from: 2020-03-11  # the day on which that happens
end: 2020-08-05

changes: [{from: 2020-03-19, close: school}]

seeds: 500
scenarios:
  - name: school-closure
    description: Schools stay closed, and nothing else changes.
  - name: reduction-$percent
    description: Schools stay closed, and the stay-home order prevents $percent% of contacts.
    grid: {percent: [50, 70, 85, 95, 100]}
    changes: [{from: 2020-03-28, reduce_contacts: $percent / 100}]
thresholds: {stage-4: {}}  # at its usual level
