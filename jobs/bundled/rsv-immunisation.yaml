title: "RSV, 2025-26: what immunising infants and seniors averts"
description: >-
  The RSV Scenario Modeling Hub's round for 2025-26, in the RSV-NET states and the whole country: high or
  moderate coverage of infants, slow or fast waning in seniors, and no immunisation in any season. Each seed is
  one season across the country, of a size and timing like those of 2018 to 2025. It has seen nothing of
  2025-26, and is not a forecast of it.

model:
  extends: seasonal
  ages: [under 1, 1-4, 5-17, 18-49, 50-64, 65-74, 75+]
regions: [US, CA, CO, CT, GA, MD, MI, MN, NM, NY, NC, OR, TN, UT]
region_kind: state
contacts: us-average
start:
  date: 2025-07-27
  people:
    - {compartment: R, share: immune}
    - {compartment: I, share: 10 * imported}  # about the summer's level
end: 2026-06-06
seeds: 300
outputs: [admissions_by_age]

# Coverage of infants is high here, and waning is slow.
immunisation:
  antibody-at-birth: {at_birth: [Oct 1, Mar 31], coverage: 70%, against_admission: 80%, lasts_days: 180}
  antibody-catch-up:
    born: [2025-04-01, 2025-09-30]
    coverage: 70%
    from: 2025-10-01
    until: 2025-10-31
    against_admission: 80%
    lasts_days: 180
  # The hub's 20% is of six months' births. Doses from September to January reach five months' of them.
  maternal-vaccine: {at_birth: [Oct 1, Feb 28], coverage: 24%, against_admission: 75%, lasts_days: 180}
  # Seniors are vaccinated once, and the hub states their protection by the season in which they were.
  50-59-in-2025:
    {ages: 50-59, eligible: 23%, relative_risk: 6.2, coverage: {bundled: rsv-seniors-2025},
     against_admission: 75%, delay_days: 14}
  60-74-in-2025:
    {ages: 60-74, eligible: 50%, relative_risk: 6.2, coverage: {bundled: rsv-seniors-2025},
     against_admission: 75%, delay_days: 14}
  60-74-in-2024:
    {ages: 60-74, eligible: 50%, relative_risk: 6.2, coverage: {bundled: rsv-seniors-2024},
     against_admission: 68%}
  60-74-in-2023:
    {ages: 60-74, eligible: 50%, relative_risk: 6.2, coverage: {bundled: rsv-seniors-2023},
     against_admission: 61%}
  75-plus-in-2025: {ages: 75+, coverage: {bundled: rsv-seniors-2025}, against_admission: 75%, delay_days: 14}
  75-plus-in-2024: {ages: 75+, coverage: {bundled: rsv-seniors-2024}, against_admission: 68%}
  75-plus-in-2023: {ages: 75+, coverage: {bundled: rsv-seniors-2023}, against_admission: 61%}

scenarios:
  - name: high-slow
    description: High coverage of infants, and seniors' protection wanes slowly.
    hub_id: A
  - name: high-fast
    description: High coverage of infants, and seniors' protection wanes fast.
    hub_id: B
    immunisation: &fast
      60-74-in-2024: {against_admission: 38%}
      60-74-in-2023: {against_admission: 19%}
      75-plus-in-2024: {against_admission: 38%}
      75-plus-in-2023: {against_admission: 19%}
  - name: moderate-slow
    description: Moderate coverage of infants, and seniors' protection wanes slowly.
    hub_id: C
    immunisation: &moderate
      antibody-at-birth: {coverage: 50%}
      antibody-catch-up: {coverage: 50%}
      maternal-vaccine: {coverage: 18%}
  - name: moderate-fast
    description: Moderate coverage of infants, and seniors' protection wanes fast.
    hub_id: D
    immunisation: {<<: [*moderate, *fast]}
  - name: none
    description: Nobody is immunised, in this season or earlier.
    hub_id: E
    immunisation:
      {antibody-at-birth: null, antibody-catch-up: null, maternal-vaccine: null, 50-59-in-2025: null,
       60-74-in-2025: null, 60-74-in-2024: null, 60-74-in-2023: null, 75-plus-in-2025: null, 75-plus-in-2024: null,
       75-plus-in-2023: null}

parameters:
  latent_days: 4
  infectious_days: 5
  immune: [0, 0.2, 0.5, 0.6, 0.6, 0.6, 0.6]
  # The rest of this file is from benchmarks/calibrate_seasons.py.
  beta: 0.03627
  seasonality: 0.3071
  imported: 0.0000251
  highest_day: -60.69
  timing_sd: 26.98
  transmission_sd: 0
  severity_sd: 0.09052
  local_severity_sd: 0.146
  local_timing_sd: 7.083
  admitted: [0.0567, 0.01468, 0.0009785, 0.0006049, 0.002499, 0.0112, 0.0264]
  stay_days: [3.506, 3.506, 3.506, 5.606, 5.606, 5.606, 5.606]

admission_rates:  # for each 100,000 people in a season
  0-5 months: 1602
  6-11 months: 661
  1-4: 217
  5-17: 11
  18-49: 4
  50-59: 15
  60-64: 15
  65-74: 36
  75+: 83

region_parameters:
  US: {local_severity_sd: 0, local_timing_sd: 0}
  CA: {level: 0.67, days_later: -6}
  CO: {level: 1.43, days_later: 24}
  CT: {level: 1.15, days_later: -9}
  GA: {level: 1.34, days_later: -45}
  MD: {level: 1.01, days_later: -12}
  MI: {level: 0.94, days_later: 10}
  MN: {level: 1.05, days_later: 11}
  NM: {level: 1.88, days_later: 14}
  NY: {level: 1.14, days_later: 3}
  NC: {level: 0.77, days_later: 5}
  OR: {level: 0.48, days_later: 15}
  TN: {level: 0.72, days_later: -22}
  UT: {level: 1.03, days_later: 35}
