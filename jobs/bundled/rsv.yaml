extends: flu
title: "RSV: weekly hospital admissions by state, for the RSV Forecast Hub"
data: {where: {disease: rsv}}  # --data FILE gives the file

parameters:
  # A mean serial interval of 7.5 days (Vink and others, American Journal of Epidemiology 180(9), 2014). Its
  # split between the two stages is an assumption.
  latent_days: 3.5
  infectious_days: 4
  admitted: 0.004  # an assumption: it sets how fast the susceptible are used up, and little else

fit: {forecast: {past_seasons: rsv}}
