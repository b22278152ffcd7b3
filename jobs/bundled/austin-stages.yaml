title: "Austin, July 2021: when to call Stage 5 to protect 200 ICU beds"
description: >-
  Each run follows its own 7-day mean of admissions. Stage 4 brings masks above 30 a day, and the grid tries
  levels for starting and for lifting Stage 5. Only Stage 5 counts as restricted. The stages' effects are
  assumptions.

# The fit is that of austin-2021-07, so --reuse-fit takes a store of that job.
extends: austin-2021-07

seeds: 2000  # half to choose a policy and half to check it
scenarios:
  - name: status-quo
    description: No new measures.
  - name: start-$start-lift-$lift
    description: Masks come with Stage 4. Stage 5 starts above $start admissions a day, and is lifted at $lift.
    grid: {start: [40, 50, 60, 70, 80, 100], lift: [20, 40]}
    policy:
      watch: admissions
      mean_days: 7
      min_days: 14
      stages:
        - {name: stage-3}
        # The report's high compliance: masks on everyone. They stay on once Stage 4 has begun.
        - {name: stage-4, above: 30, down_below: 0, reduce_transmission: 0.45, restricted: false}
        - {name: stage-5, above: $start, down_below: $lift, reduce_transmission: 0.75}

choose_policy: {threshold: icu-capacity, max_risk: 0.1}
