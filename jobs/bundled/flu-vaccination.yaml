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
  - {name: usual, description: As many are vaccinated as in 2023-24., hub_id: A}
  - name: low
    description: Under the age of 65, 35% fewer are vaccinated than in 2023-24.
    hub_id: B
    immunisation: {vaccine: {coverage: {bundled: flu-2025-low}}}
  - {name: none, description: Nobody is vaccinated., hub_id: C, immunisation: {vaccine: null}}

parameters:
  immune: {distribution: uniform, low: 0.3, high: 0.35, shared: true}
  # The rest of this file is from benchmarks/calibrate_seasons.py.
  beta: 0.04586
  seasonality: 0.5369
  imported: 0.00002244
  highest_day: 4.929
  timing_sd: 32.31
  transmission_sd: 0.02968
  severity_sd: 0.3416
  local_severity_sd: 0.1868
  local_timing_sd: 6.506
  admitted: [0.007955, 0.002083, 0.002536, 0.008468, 0.05672]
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
  AL: {level: 0.78, days_later: -14}
  AK: {level: 0.69, days_later: -6}
  AZ: {level: 1.35, days_later: -11}
  AR: {level: 1.57, days_later: 6}
  CA: {level: 0.74, days_later: -11}
  CO: {level: 0.87, days_later: -5}
  CT: {level: 1.36, days_later: 6}
  DE: {level: 0.70, days_later: 0}
  DC: {level: 2.05, days_later: 7}
  FL: {level: 0.80, days_later: -4}
  GA: {level: 0.63, days_later: -6}
  HI: {level: 0.56, days_later: 1}
  ID: {level: 0.95, days_later: -1}
  IL: {level: 0.85, days_later: 0}
  IN: {level: 1.37, days_later: 4}
  IA: {level: 0.98, days_later: 4}
  KS: {level: 0.94, days_later: 1}
  KY: {level: 1.28, days_later: 4}
  LA: {level: 0.84, days_later: -13}
  ME: {level: 1.11, days_later: 15}
  MD: {level: 1.12, days_later: 6}
  MA: {level: 1.86, days_later: 9}
  MI: {level: 1.11, days_later: 10}
  MN: {level: 0.73, days_later: -8}
  MS: {level: 1.02, days_later: -14}
  MO: {level: 1.31, days_later: 5}
  MT: {level: 0.82, days_later: 3}
  NE: {level: 0.97, days_later: 0}
  NV: {level: 0.59, days_later: -11}
  NH: {level: 1.01, days_later: 14}
  NJ: {level: 1.27, days_later: -2}
  NM: {level: 1.36, days_later: -3}
  NY: {level: 1.14, days_later: 5}
  NC: {level: 0.88, days_later: -9}
  ND: {level: 1.25, days_later: 11}
  OH: {level: 1.08, days_later: 6}
  OK: {level: 1.30, days_later: 2}
  OR: {level: 0.85, days_later: -6}
  PA: {level: 1.41, days_later: 7}
  RI: {level: 0.90, days_later: 11}
  SC: {level: 0.85, days_later: -4}
  SD: {level: 1.12, days_later: 6}
  TN: {level: 0.87, days_later: -6}
  TX: {level: 1.15, days_later: -4}
  UT: {level: 0.29, days_later: -7}
  VT: {level: 1.13, days_later: 13}
  VA: {level: 1.03, days_later: 1}
  WA: {level: 0.69, days_later: -1}
  WV: {level: 1.51, days_later: 14}
  WI: {level: 0.92, days_later: 3}
  WY: {level: 1.08, days_later: -4}
