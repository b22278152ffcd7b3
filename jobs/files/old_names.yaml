# Names that the bundled models had in release 0.1.0, which jobs and models may still use. Loading lays each
# entry over its bundled model. The sizes act through the model's `forecast` section, and equal its defaults.
# The rest act only in equations that name them: see ensemble/forecasting/old_models.py.
presymptomatic:
  parameters:
    shared_lead_days: 7
    shared_weight: 6
    shared_sd: 0.012
    caution: 300
    passing_sd: 0.08
    imported: min(0.000005, 5 / total(N))
    forecasting: 0
    settling: 0
    starting_census: 0
    starting_admissions: 0
    sharing: 0
    shared_growth: 0
    shared_error: 0
    usual_census: starting_census + (starting_census <= 0) * days_to_discharge * starting_admissions
  processes:
    Z_passing: {persistence: 0.7, sd: forecasting * passing_sd}
    Z_shared: {persistence: 0, drift: shared_weight * shared_growth}
    Z_shared_error: {persistence: 0.9, drift: shared_sd * shared_error}
  forecast:
    lead_days: shared_lead_days
    generation_days: shared_weight
    shared_sd: shared_sd
    caution: caution
    passing_sd: passing_sd
    imported: imported

respiratory:
  parameters:
    shared_lead_days: 4
    shared_weight: latent_days + infectious_days
    forecasting: 0
    settling: 0
    shared_growth: 0
    shared_error: 0
  processes:
    Z_shared: {persistence: 0, drift: shared_weight * shared_growth}
    Z_shared_error: {persistence: 0.9, drift: shared_sd * shared_error}
  forecast:
    lead_days: shared_lead_days
    generation_days: shared_weight
