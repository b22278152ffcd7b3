"""From a job to its units of work. All of a user's files are read here, on the client.

Counts go one way, through two forms:

    file, folder, sweep or DataFrame ─ the log ─ known(as of, mask) ─ the Dataset ─ coverage ─ revisions

`plan.Plan` is the way in. The modules, in the order in which it uses them:

1. `sources` reads each source's log, through `provenance`, which keeps checksums and warnings.
2. `diseases` resolves the job into one or more diseases.
   - `checks` finds parts of the job that would do nothing.
   - `regions` finds the job's regions, or `data_regions` takes them from the data.
   - `counts` makes the Dataset, and `timeline` settles the dates.
3. `region_setup` builds each region, from its `contacts`, its `drivers` by date, and the `figures` that
   its counts give.
4. `units` makes the units, with the `observations` to fit. `checks` builds the model once, to find its
   faults. `parts` finds the children's counts and age bands, and `immunisation` the effect of the `products`.
5. `sums` adds up the diseases' outputs and counts, and `thresholds` works out each region's levels.

`weekly_past` gives a plan's store its reports by week, and its season.
"""
