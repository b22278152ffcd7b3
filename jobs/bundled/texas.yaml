title: "Texas, July 2021: the Delta wave under four levels of masking"
description: >-
  Each of the 22 Trauma Service Areas is fitted to its confirmed admissions and census, and forecast with
  no new measures and with half, three quarters or all of the public wearing masks. In every scenario,
  people are assumed to grow more careful as hospitals fill.

model: presymptomatic
regions: texas-tsas
data: {bundled: texas-2021}  # --data FILE replaces it
mask: [[2020-07-22, 2020-07-27]]  # many Texas hospitals are missing from these days
as_of: 2021-07-27  # --as-of DATE replaces it
vaccines: {bundled: texas-2021}
variant: {midpoint: 2021-06-21, growth_rate: 0.076, known_from: 2021-07-13}  # Delta, from the Austin report
contacts: us-average

parameters:
  # Each region's own shares over the last two weeks, pulled towards the model's where counts are small.
  icu_share: (recent_icu_census + 1.8) / (recent_census + 5)
  ventilated_share: min((recent_ventilated + 2) / (recent_icu_census + 3), 1)
  waning_rate: 1 / 365  # an assumption

start:
  people: [{compartment: R, share: 0.3}]  # an assumption: those infected before the fit starts
transmission: {rt: 1}  # where the search starts
fit: {days: 56}
days: 80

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

# Shown even where the data do not report them, and then marked as assumed.
outputs: [admissions, census, icu_census, ventilated, deaths, infections]
thresholds: {stage-4: {}}  # at its usual level
