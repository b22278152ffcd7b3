title: "Texas: what each reproduction number would mean for beds"
description: >-
  The 22 Trauma Service Areas start from their hospital census on one day, and transmission then follows
  each scenario's stated reproduction number. Nothing is fitted: this answers "what if", and does not forecast.

model: presymptomatic
regions: texas-tsas
data: {bundled: texas-2021}  # --data FILE replaces it
as_of: 2021-07-20  # --as-of DATE replaces it

parameters:
  variant_share: 1  # Delta's severity throughout
  # Each region's own shares over the last two weeks, pulled towards the model's where counts are small.
  icu_share: (recent_icu_census + 1.8) / (recent_census + 5)
  ventilated_share: min((recent_ventilated + 2) / (recent_icu_census + 3), 1)

start:
  # An assumption: about half of Texans were protected, by infection or vaccination.
  people: [{compartment: R, share: 0.5}]
  match: {census: last_census}
transmission: {rt: 1.3}  # the pace of growth that the first day inherits
contacts: us-average  # no school calendar, so that only immunity moves Rt after the first day
days: 90

seeds: 1000
scenarios:
  - name: rt-$rt
    description: Every area starts with a reproduction number of $rt. Above 1, the epidemic grows.
    grid: {rt: [0.9, 1.1, 1.3, 1.5]}
    changes: [{rt: $rt}]
thresholds: {stage-4: {}}  # at its usual level
