extends: flu
title: "COVID-19: weekly hospital admissions by state, for the COVID-19 Forecast Hub"
data: {where: {disease: covid}}  # --data FILE gives the file

parameters:
  # Omicron's mean generation interval is 3.0 days (Park and others, PNAS 120(22), 2023). Its split between
  # the two stages is an assumption.
  latent_days: 1.2
  infectious_days: 1.8
  # CDC's estimates for 2023-24: 879,100 admissions from 33.0 million illnesses (Koumans and others, JAMA
  # Internal Medicine, 2026). Not every infection is an illness; the factor was chosen by backtests.
  admitted: 0.027 * 0.3
  # COVID-19 now rises and falls more gently than influenza. These were chosen by backtests.
  transmission_sd: 0.005
  passing_sd: 0.02
  shared_sd: 0.004

# For immunisation: admissions for each 100,000 people from November 2024 to September 2025, from CDC's NHSN.
admission_rates: {0-4: 63, 5-17: 9, 18-49: 31, 50-64: 76, 65-74: 189, 75+: 610}

# Its waves come in summer too.
fit: {forecast: {learn_from: null, past_seasons: null, seasonal: 0.35}}
