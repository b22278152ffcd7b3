# The pre-symptomatic model of the UT Austin COVID-19 Modeling Consortium, with vaccines and one variant.
compartments: [S, E, PA, PY, IA, IY, H, R, D, V, EV]
ages: [0-4, 5-17, 18-49, 50-64, 65+]
risks: [low, high]
steps_per_day: 1
exit_probability: linear  # with daily steps, the other forms lengthen every stay

parameters:
  beta: 0.015
  exposed_days: 2.9
  presymptomatic_days: 2.3
  recovery_days: 4
  days_to_admission: 5.9
  days_to_discharge: 8.7
  days_to_death: 12
  symptomatic: 0.57
  asymptomatic_weight: 0.66
  presymptomatic_share: 0.44  # of all transmission
  admitted_at_low_risk: [0.0004021, 0.0003091, 0.01903, 0.04114, 0.04879]  # of symptomatic cases
  admitted: {low: admitted_at_low_risk, high: 10 * admitted_at_low_risk}
  fatal: [0.04, 0.1236, 0.022, 0.16, 0.27]  # of those admitted
  icu_share: 0.36
  ventilated_share: 2 / 3  # of those in intensive care
  waning_rate: 0  # a day, from R to S

  # The job's `vaccines`, `variant` and `mobility` sections fill these in day by day.
  doses: 0
  variant_share: 0
  mobility_1: 0
  mobility_2: 0
  mobility_known: 0

  dose_efficacy: 0.8
  vaccinated_symptomatic: 0.055 * symptomatic
  variant_transmission: 1.6
  variant_severity: 1.8
  variant_breakthrough: 0.055  # susceptibility of the vaccinated; earlier variants cannot infect them

  # The daily noise of the processes below. A fit estimates it.
  transmission_sd: 0
  discharge_sd: 0
  death_sd: 0
  death_persistence: 0.97
  mobility_sd: 0
  mobility_effect_1: 0
  mobility_effect_2: 0
  dispersion: 15

  transmission: exp(Z + b1 * mobility_1 + b2 * mobility_2)
  admitted_now: admitted * (1 + (variant_severity - 1) * variant_share)
  symptomatic_days: age_mean(admitted) * days_to_admission + (1 - age_mean(admitted)) * recovery_days
  presymptomatic_weight: >-
    presymptomatic_share / (1 - presymptomatic_share)
    * (symptomatic * symptomatic_days + (1 - symptomatic) * asymptomatic_weight * recovery_days)
    / ((symptomatic + (1 - symptomatic) * asymptomatic_weight) * presymptomatic_days)

processes:
  Z: {persistence: 0.97, sd: transmission_sd}
  Z_discharge: {persistence: 0.99, sd: discharge_sd}
  Z_death: {persistence: death_persistence, sd: death_sd}
  # These stop when the mobility data do; otherwise stale mobility turns into noise.
  b1: {initial: mobility_effect_1, sd: mobility_sd * mobility_known}
  b2: {initial: mobility_effect_2, sd: mobility_sd * mobility_known}

infectiousness: presymptomatic_weight * (PY + asymptomatic_weight * PA) + IY + asymptomatic_weight * IA

flows:
  infection: {from: S, to: E, rate: force * transmission * (1 + (variant_transmission - 1) * variant_share)}
  incubation: {from: E, to: {PY: symptomatic, PA: rest}, rate: 1 / exposed_days}
  silent_onset: {from: PA, to: IA, rate: 1 / presymptomatic_days}
  onset: {from: PY, to: IY, rate: 1 / presymptomatic_days}
  recovery: {from: IA, to: R, rate: 1 / recovery_days}
  illness:
    from: IY
    to: {H: admitted_now, R: rest}
    rate: 1 / (admitted_now * days_to_admission + (1 - admitted_now) * recovery_days)
  stay:
    from: H
    to: {D: fatal, R: rest}
    rate: 1 / (fatal * days_to_death * exp(-Z_death) + (1 - fatal) * days_to_discharge * exp(-Z_discharge))
  breakthrough: {from: V, to: EV, rate: force * transmission * variant_breakthrough * variant_share}
  vaccinated_incubation: {from: EV, to: {PY: vaccinated_symptomatic, PA: rest}, rate: 1 / exposed_days}
  waning: {from: R, to: S, rate: waning_rate}
  vaccination: {from: S, to: V, doses: doses, efficacy: dose_efficacy}

outputs:
  infections: flow(S, E) + flow(V, EV)
  cases: flow(PY, IY)
  admissions: flow(IY, H)
  discharges: flow(H, R)
  deaths: flow(H, D)
  icu_admissions: icu_share * admissions
  ventilations: ventilated_share * icu_admissions
  census: H
  icu_census: icu_share * H
  ventilated: ventilated_share * icu_census

observed: {admissions: dispersion, census: dispersion, discharges: dispersion, deaths: dispersion}
estimate:
  beta: {step: 0.02}
  transmission_sd: {start: 0.05, step: 0.03}
  discharge_sd: {start: 0.03, step: 0.03}
  dispersion: {step: 0.03, prior: {distribution: exponential, mean: 1}}

forecast:  # see docs/reference/models.md
  transmission: Z
  stay: Z_discharge
  transmission_sd: 0.015
  stay_sd: 0.05
  generation_days: 6
  caution: 300
