title: "Influenza: weekly hospital admissions by state, for the FluSight hub"
description: >-
  Each state is fitted to its weekly admissions, and to its inpatients and ICU patients if the data have them,
  and forecast five weeks ahead. Give the hub's time-series.parquet with --data, or a folder of dated
  downloads, or one NHSN table.

model: respiratory
regions: [us-states, US]
region_kind: state
data: {where: {disease: influenza}}  # --data FILE gives the file

parameters:
  # A mean generation time of 3.2 days, from a US household study of 2021-23 (PubMed Central PMC11370535).
  # Its split between the two stages is an assumption.
  latent_days: 1.2
  infectious_days: 2
  # CDC's final burden estimates for 2018-19: 375,126 admissions from 28,908,721 illnesses.
  # Not every infection is an illness; the factor was chosen by backtests.
  admitted: 0.013 * 0.5
  shared_sd: 0.012

# For immunisation: admissions for each 100,000 people in a season, from CDC's FluSurv-NET for 2022-25.
admission_rates:
  {0-5 months: 133, 6-11 months: 133, 1-4: 81, 5-11: 47, 12-17: 20, 18-49: 39, 50-64: 106, 65-74: 186, 75-84: 338, 85+: 562}

transmission: {rt: 1}  # where the search starts
fit:
  forecast:
    # The virus comes each winter, as the illnesses in ILINet do.
    seasonal: 0.7
    learn_from: ilinet
    past_seasons: influenza
    # One download shows no revisions. NHSN's last weeks have been this complete since November 2024:
    # completeness: [0.89, 0.96]
    # The filter weighs more than usual, since it knows the season and the regression does not.
    trend_weight: 0.4
    smoothing_days: 3.5
    damping_days: 20
    reporting_drift: 0.4
days: 35
thresholds: {stage-4: null}
