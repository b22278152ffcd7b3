# A seasonal respiratory virus, seen through its hospital admissions. It is meant for forecasts a few
# weeks ahead: a fit covers a few months, and transmission follows the data. `flu` and `covid` set the disease.
compartments: [S, E, I, R, A]  # A: on the way to hospital
ages: [all]
risks: [all]
steps_per_day: 2

parameters:
  beta: 0.5
  latent_days: 1.5
  infectious_days: 2
  days_to_admission: 2  # after the infectious period
  admitted: 0.01  # of infections
  stay_days: 5  # where a fit starts; it has no part in a fit to admissions alone
  immune_days: 365
  imported: 0.000002  # infections for each susceptible person a day
  transmission_sd: 0.01
  passing_sd: 0.04
  dispersion: 100
  shared_sd: 0.008

  transmission: exp(Z + Z_passing)

processes:
  Z: {sd: transmission_sd}
  Z_passing: {persistence: 0.8, sd: passing_sd}

infectiousness: I

flows:
  infection: {from: S, to: E, rate: force * transmission + imported}
  onset: {from: E, to: I, rate: 1 / latent_days}
  recovery: {from: I, to: {A: admitted, R: rest}, rate: 1 / infectious_days}
  admission: {from: A, to: R, rate: 1 / days_to_admission}
  waning: {from: R, to: S, rate: 1 / immune_days}

outputs:
  infections: flow(S, E)
  admissions: flow(A, R)

observed: {admissions: dispersion}
estimate:
  transmission_sd: {step: 0.02}
  dispersion: {step: 0.03}

forecast:  # see docs/reference/models.md
  transmission: Z
  generation_days: latent_days + infectious_days
  lead_days: 4
  stay_days: stay_days  # adds `census` and `icu_census`, if the data have them
  shared_sd: shared_sd
  passing_sd: 0  # the model has its own swings and imported infections
  imported: 0
