extends: flu
title: "RSV: weekly hospital admissions by state, for the RSV Forecast Hub"
data: {where: {disease: rsv}}  # --data FILE gives the file

parameters:
  # A mean serial interval of 7.5 days (Vink and others, American Journal of Epidemiology 180(9), 2014). Its
  # split between the two stages is an assumption.
  latent_days: 3.5
  infectious_days: 4
  admitted: 0.004  # an assumption: it sets how fast the susceptible are used up, and little else

# For immunisation: admissions for each 100,000 people in 2022-23, the last season with none, from CDC's RSV-NET.
admission_rates: {0-5 months: 2340, 6-11 months: 1030, 12-23 months: 640, 2-4: 290, 5-17: 21, 18-49: 6, 50-64: 20, 65-74: 49, 75+: 115}

fit: {forecast: {past_seasons: rsv}}
