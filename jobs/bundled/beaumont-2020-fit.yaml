title: "Beaumont, April 2020: the start date and the stay-home order's effect, by least squares"
description: >-
  The fit behind beaumont-2020-04, to the hospital census of 2 to 20 April, with Austin's rate of transmission.
  The projection keeps the order in force.

extends: beaumont-2020-04
data: {bundled: spring-2020}
as_of: 2020-04-20

parameters: {reduction: 0.5}  # where the search starts
changes:
  - {from: 2020-03-19, close: school}
  - {from: 2020-03-28, reduce_contacts: reduction}

fit:
  method: least-squares
  estimate: {reduction: {scale: logit}}
  start_dates: [2020-02-10, 2020-03-10]
  interval: {parameter: reduction, statistic: level}

scenarios: [{name: order-continues, description: The stay-home order stays in force.}]
outputs: [admissions, icu_census, deaths]  # shown, though assumed
