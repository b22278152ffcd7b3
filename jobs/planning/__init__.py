"""From a job to everything that its tasks need. All of a user's files are read here, on the client.

`plan.Plan` is the way in. The modules, in the order in which it uses them:

1. `inputs` gathers each disease's regions and data.
   - `sources` reads the files of counts, through `provenance`, which keeps checksums and warnings.
   - `regions` finds the job's regions, or `data_regions` takes them from the data.
   - `data` holds the counts by region. `spacing` puts them on one calendar, `releases` keeps earlier
     releases beside them, and `usual_hospitals` scales them for hospitals that did not report.
   - `age_data` reads any counts by age.
2. `disease_plan` turns one disease into what is to be fitted and projected.
   - `timeline` settles the dates.
   - `drivers` and `covariates` give parameters by date.
   - `region_setup` builds each region, with its `contacts` and `parameters`.
   - `observations` picks the reports to fit.
   - `travel` joins regions, and a `group` is those that run together.
   - `model_checks` builds the model once, to find its faults.
   - `forecast` hands the data to `ensemble.forecasting`.
3. `plan` puts the diseases together.
   - `no_effect` warns of parts of the job that do nothing.
   - `sums` adds up the diseases' outputs and reports.
   - `thresholds` works out each region's levels, with its `beds`.

Afterwards, `sizes` cuts a plan into blocks and tasks, and `digests` tells one job from another.
"""
