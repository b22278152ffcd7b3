"""Turns a model and the reports known at an origin into a forecast of what will be reported.

In the order in which it happens:

1. `revisions` corrects the last of the counts, and `reporting` measures how each series is reported.
2. `terms` and `series` add to the model what a forecast needs, and the particle filter fits the result
   with the `estimates` that it can afford.
3. Each method gives a distribution for the coming weeks: the filter's runs, and each of the `methods`,
   which are the `learner`, `similar_seasons` and several kinds of `regression`.
4. Their `record` on the file's past sets their weights.
5. `blend` combines them, and `trajectories` rescales each run to follow the blend. After the fourth
   week, each seed is one season, and `steering` makes the model's own epidemic follow it.
6. `parts` splits each run's totals into children and age bands, by the forecast `shares`.

`forecaster` plans step 2 for each region, and `blender` steps 3 and 4. Where there are several diseases,
`coupling` makes them err together. `wards` gives head counts to a model that has none, and `other_patients`
fills the rest of the beds.

docs/methods/equations.md gives the terms, the weights and the blend as equations.
"""
