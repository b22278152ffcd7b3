# A Surgecast job. Check it with `surgecast check FILE`, and run it with
# `surgecast run FILE --out results.zarr`. `surgecast jobs --schema` describes every key.
title: What distancing would change in Austin

model: presymptomatic  # `surgecast init presymptomatic` prints it; a model can also be written here
parameters:  # replace any of the model's
  days_to_discharge: {distribution: triangular, low: 7, mode: 8.7, high: 11}  # drawn for each seed

regions:  # `surgecast regions` lists names and groups, such as texas-tsas
  - Austin
  # - {name: Hill Country, counties: [Kerr, Kendall, Gillespie]}
  # - {file: population.csv}

start:
  date: 2027-01-04
  people: [{compartment: R, share: 0.3}]  # immune
  match: {census: 60}  # an epidemic in steady growth, with this many in hospital
transmission: {rt: 1.3}  # or r0, or doubling_days
days: 120

# To forecast from your own counts instead, remove `start` and `transmission`, and add:
# data: hospital.csv  # `surgecast data hospital.csv` shows how it is read
# fit:

scenarios:
  - name: no-change
  - name: schools-closed
    changes:
      - {from: 2027-01-18, until: 2027-02-26, close: school}
  - name: distancing-$percent  # a grid makes one scenario for each value
    grid: {percent: [25, 50]}
    changes:
      - {from: 2027-01-18, reduce_contacts: $percent / 100, settings: [work, other]}

thresholds:  # these two are on by default, where the data give free beds
  icu-capacity: 200
  hospital-capacity: 1500
