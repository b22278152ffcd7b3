title: "Influenza, 2025-26: what vaccination averts, by state"
description: >-
  The Flu Scenario Modeling Hub's round for 2025-26: coverage as in 2023-24, 35% less of it under the age of
  65, and no vaccination. Each seed is one season across the country, of a size and timing like those of 2010
  to 2025. It has seen nothing of 2025-26, and is not a forecast of it.

model: seasonal
regions: [AL, AK, AZ, AR, CA, CO, CT, DE, DC, FL, GA, HI, ID, IL, IN, IA, KS, KY, LA, ME, MD, MA, MI, MN, MS, MO,
  MT, NE, NV, NH, NJ, NM, NY, NC, ND, OH, OK, OR, PA, RI, SC, SD, TN, TX, UT, VT, VA, WA, WV, WI, WY]
region_kind: state
total: US
contacts: us-average
start:
  date: 2025-08-10
  people:
    - {compartment: R, share: immune}
    - {compartment: I, share: 5 * imported}  # about the summer's level
end: 2026-06-06
seeds: 300
outputs: [admissions_by_age]

immunisation:
  vaccine:
    coverage: {bundled: flu-2025}
    against_infection: 26%  # midway between the two studies that the hub cites
    against_admission: 50%
    delay_days: 14

scenarios:
  - {name: usual, hub_id: A}
  - {name: low, hub_id: B, immunisation: {vaccine: {coverage: {bundled: flu-2025-low}}}}
  - {name: none, hub_id: C, immunisation: {vaccine: null}}

parameters:
  immune: {distribution: uniform, low: 0.3, high: 0.35, shared: true}
  # The rest of this file is from benchmarks/calibrate_seasons.py.
  beta: 0.04173
  seasonality: 0.5376
  imported: 0.00002877
  highest_day: -0.5363
  timing_sd: 35.61
  transmission_sd: 0.03542
  severity_sd: 0.3416
  local_severity_sd: 0.1868
  local_timing_sd: 6.506
  admitted: [0.00664, 0.001721, 0.002396, 0.007452, 0.04353]
  stay_days: [3.404, 3.404, 4.972, 4.972, 4.972]

admission_rates:  # for each 100,000 people in a season
  0-5 months: 133
  6-11 months: 133
  1-4: 81
  5-17: 34
  18-49: 39
  50-64: 106
  65+: 270

region_parameters:
  AL: {level: 0.91, days_later: -13}
  AK: {level: 0.73, days_later: -5}
  AZ: {level: 1.54, days_later: -10}
  AR: {level: 1.61, days_later: 8}
  CA: {level: 0.78, days_later: -11}
  CO: {level: 0.78, days_later: -5}
  CT: {level: 1.02, days_later: 4}
  DE: {level: 0.66, days_later: 1}
  DC: {level: 1.21, days_later: 4}
  FL: {level: 0.97, days_later: -3}
  GA: {level: 0.73, days_later: -7}
  HI: {level: 0.53, days_later: 2}
  ID: {level: 1.17, days_later: 1}
  IL: {level: 0.83, days_later: 1}
  IN: {level: 1.41, days_later: 6}
  IA: {level: 0.90, days_later: 6}
  KS: {level: 0.94, days_later: 1}
  KY: {level: 1.32, days_later: 7}
  LA: {level: 1.05, days_later: -12}
  ME: {level: 0.85, days_later: 15}
  MD: {level: 0.82, days_later: 6}
  MA: {level: 1.20, days_later: 7}
  MI: {level: 1.06, days_later: 12}
  MN: {level: 0.68, days_later: -8}
  MS: {level: 1.26, days_later: -13}
  MO: {level: 1.26, days_later: 5}
  MT: {level: 0.93, days_later: 4}
  NE: {level: 0.92, days_later: 1}
  NV: {level: 0.74, days_later: -10}
  NH: {level: 0.75, days_later: 14}
  NJ: {level: 1.11, days_later: -2}
  NM: {level: 1.32, days_later: -3}
  NY: {level: 0.99, days_later: 5}
  NC: {level: 0.90, days_later: -10}
  ND: {level: 1.12, days_later: 14}
  OH: {level: 1.05, days_later: 8}
  OK: {level: 1.44, days_later: 4}
  OR: {level: 0.88, days_later: -6}
  PA: {level: 1.26, days_later: 10}
  RI: {level: 0.62, days_later: 10}
  SC: {level: 0.98, days_later: -3}
  SD: {level: 1.02, days_later: 7}
  TN: {level: 0.97, days_later: -5}
  TX: {level: 1.23, days_later: -3}
  UT: {level: 0.31, days_later: -6}
  VT: {level: 0.82, days_later: 11}
  VA: {level: 0.89, days_later: 1}
  WA: {level: 0.61, days_later: -2}
  WV: {level: 1.54, days_later: 16}
  WI: {level: 0.89, days_later: 4}
  WY: {level: 1.34, days_later: -3}
