title: "Austin, July 2021: the Delta wave under four levels of masking"
description: >-
  A reconstruction of the UT Austin COVID-19 Modeling Consortium's report. The model is fitted to admissions and
  census from the start of the pandemic, and transmission then keeps its last fitted level. The report also
  used mobility, discharges and deaths, which are not bundled. To forecast, start from the job `texas`.

model: {extends: presymptomatic, exit_probability: tanh}
regions: Austin
contacts: austin-2021
calendar:
  rule: false
  school_breaks: [[2020-02-17, 2021-08-21]]
data: {bundled: austin}
as_of: 2021-07-13
vaccines: {bundled: austin, lag_days: 14, high_risk_first: 0.9, projected_per_day: 840}
variant: {midpoint: 2021-06-21, growth_rate: 0.076, known_from: 2021-07-13}  # Delta, from the Austin report

start:
  date: 2020-02-17
  people: [{compartment: IY, count: 1, ages: 18-49, risks: low}]

fit:
  forecast: false
  freeze: [Z, b1, b2]
  estimate:
    beta: {start: 0.025, step: 0.03}
    transmission_sd: {start: 0.12, step: 0.02}
    discharge_sd: {start: 0.01, step: 0.02}
    dispersion: {start: 15, step: 0.02, prior: {distribution: exponential, mean: 1}}
  effort: {particles: 1024, iterations: 25, restarts: 4, cooling: 0.2, filters: 10, filter_particles: 4096, paths: 500}
end: 2021-10-01

seeds: 1000
scenarios:
  - {name: status-quo, description: No new measures.}
  - name: $level-compliance
    description: $who of the public wear masks.
    grid:
      - {level: low, share: 0.5, who: Half}
      - {level: moderate, share: 0.75, who: Three quarters}
      - {level: high, share: 1, who: All}
    changes: [{multiply: {beta: 1 - 0.45 * $share}}]  # masks on everyone cut transmission by 45%

thresholds:
  stage-4: 30
  icu-capacity: 200
  hospital-capacity: null
outputs: [icu_census, deaths, infections]  # shown, though assumed
