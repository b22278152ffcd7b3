# One season of a respiratory virus, by age, from the summer before it. It is meant for comparing scenarios:
# each seed draws how fast, how early and how severe its season is. `flu-vaccination` and `rsv-immunisation`
# set the disease.
compartments: [S, E, I, H, R]
ages: [0-4, 5-17, 18-49, 50-64, 65+]
risks: [all]
steps_per_day: 2

parameters:
  beta: 0.05
  latent_days: 1.5
  infectious_days: 2
  admitted: 0.01  # of infections, in a usual season
  stay_days: 5
  imported: 0.00001  # infections for each susceptible person a day
  seasonality: 0.2  # the swing in log transmission, either way
  highest_day: 1  # the day of the year on which transmission is usually highest

  # How seasons differ: standard deviations of logs, or in days.
  transmission_sd: 0.03
  severity_sd: 0.3
  timing_sd: 30

  # How a region differs from the others: in every season, and by chance.
  level: 1  # a factor on `admitted`
  days_later: 0
  local_severity_sd: 0
  local_timing_sd: 0

  season_transmission: {distribution: normal, mean: 0, sd: 1, shared: true}
  season_severity: {distribution: normal, mean: 0, sd: 1, shared: true}
  season_timing: {distribution: normal, mean: 0, sd: 1, shared: true}
  local_severity: {distribution: normal, mean: 0, sd: 1}
  local_timing: {distribution: normal, mean: 0, sd: 1}

  shift: highest_day + days_later + timing_sd * season_timing + local_timing_sd * local_timing
  transmission: >-
    exp(transmission_sd * season_transmission + seasonality * cos(2 * pi * (day_of_year - shift) / 365))
  severity: level * exp(severity_sd * season_severity + local_severity_sd * local_severity)

infectiousness: I

flows:
  infection: {from: S, to: E, rate: force * transmission + imported}
  onset: {from: E, to: I, rate: 1 / latent_days}
  illness: {from: I, to: {H: admitted * severity, R: rest}, rate: 1 / infectious_days}
  discharge: {from: H, to: R, rate: 1 / stay_days}

outputs:
  infections: flow(S, E)
  admissions: flow(I, H)
  census: H
  susceptible: S
