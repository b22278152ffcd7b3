title: "Texas, July 2020: transmission and the risk to beds in each Trauma Service Area"
description: >-
  A reconstruction of the UT Austin COVID-19 Modeling Consortium's report. Each of the 22 areas is fitted to its
  suspected admissions and confirmed census, and projected for three weeks. The last day of data is incomplete,
  and is kept only because the report appears to have fitted it. To forecast, start from the job `texas`.

model: presymptomatic-2020
regions: texas-tsas
contacts: us-average
data: {bundled: texas-2020}
as_of: 2020-07-22
capacity_date: 2020-07-21  # the bed counts of 22 July are broken too

parameters:
  icu_share: last_icu_census / max(last_census, 1)
  start_infections: 1
  start_census: 1

start:
  date: 2020-04-11
  match:
    admissions: start_infections * max(first_admissions, 0.2)
    census: start_census * max(first_census, 0.2)
transmission: {r0: 1.1}  # where the search starts

fit:
  forecast: false
  freeze: [Z, Z_discharge]
  observe: [admissions, census]
  estimate:
    beta: {step: 0.02}
    transmission_sd: {start: 0.05, step: 0.04, prior: {distribution: gamma, shape: 1.1, scale: 1.1}}
    discharge_sd: {start: 0.08, step: 0.04, prior: {distribution: gamma, shape: 1.1, scale: 0.909}}
    leaving_log_odds:
      start: log((first_admissions + recent_admissions + 0.1) / (first_census + recent_census + 0.1))
      scale: linear
      step: 0.02
      prior: {distribution: normal, mean: 0, sd: 1}
    admissions_dispersion: {start: 10, step: 0.03, prior: {distribution: exponential, mean: 1}}
    census_dispersion: {start: 15, step: 0.03, prior: {distribution: exponential, mean: 1}}
    start_infections: {step: 0.3, initial: true}
    start_census: {step: 0.2, initial: true}
  effort: {particles: 512, iterations: 25, restarts: 3, cooling: 0.2, filters: 10, filter_particles: 2048, paths: 500}
days: 21

seeds: 1000
scenarios: [{name: status-quo, description: Transmission stays as it was last fitted.}]
thresholds: {stage-4: null}
outputs: [icu_census, infections]  # shown, though assumed
