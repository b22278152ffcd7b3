# Every public Python name, by the module to import it from. Any other name may change in any release.
# tests/test_public_api.py holds the code to this list, and docs/reference/python.md is made from it.
surgecast.jobs:
  [forecast, load_job, run_job, summary_text, write_report, run_backtest, run_sweep, Job, JobError, ClusterOptions]
surgecast.jobs.backtest: [run_backtest, backtest_text, Backtest]
surgecast.jobs.schedule: [run_sweep, Status]
surgecast.jobs.report:
  [write_report, plot_fan, plot_scenarios, plot_crossing, plot_risk, plot_rt, plot_regions, plot_trade_off,
   plot_profile, plot_population, plot_variant]
surgecast.jobs.summary: [summary_text, brief_text, table_text, Results]
surgecast.jobs.compute:
  [ClusterOptions, SlurmOptions, TlsFiles, ClusterError, connect, read_cluster_file, check_workers, run_tasks,
   add_cluster_arguments, options_from_arguments, unwinding_on_sigterm]
surgecast.ensemble: [reducers, scores, Method, ModelError]
surgecast.ensemble.reducers:
  [summarize, paired_differences, daily_quantiles, probability_by_date, run_values, period_totals, sum_regions,
   latest_observed, fit_results, rt_by_day, choose_policy, outlooks, shortfalls, sensitivity, weekly_table,
   compare_runs, Measure, PolicyChoice, Outlook, NOT_REACHED, IncompleteError]
surgecast.ensemble.scores:
  [weighted_interval_score, interval_coverage, baseline_quantiles, relative_wis, brier_score, reliability_table,
   HUB_LEVELS]
surgecast.storage:
  [open_store, has_group, verify, StoreError, BusyError, FORMAT_VERSION, StoreWriter, Layout, Variable, Block,
   Target, Receipt]
surgecast.storage.exports:
  [write_table, format_table, table_format, parse_hub, hub_forecast, check_forecast, write_hub_file, Hub,
   MetadataSchema, ExportError]
surgecast.regions: [readers, places, drivers, series, InputError]
surgecast.regions.readers:
  [read_series, check_series, read_capacity, read_population, read_doses, read_mobility, read_variants,
   read_contacts, read_calendar, read_travel, read_any, read_text, ReadOptions, Reading, Series, Doses, Finding,
   KINDS]
surgecast.regions.places:
  [find_regions, match_region, containing_region, region_groups, union_of_counties, custom_region,
   with_estimated_risk, high_risk_shares, city_conditions, contact_matrices, regroup_contacts, day_types,
   age_bounds, age_weights, regroup, Region, RiskConstants, AGES, RISKS, DAY_TYPES]
surgecast.regions.drivers: [daily_doses, logistic_share, fit_variant, mobility_components, VariantFit, Mobility]
surgecast.regions.series: [bundled_series, bundled_doses, BundledTable, SERIES_NAMES, DOSE_NAMES]
