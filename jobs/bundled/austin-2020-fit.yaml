title: "Austin, April 2020: transmission and the stay-home order's effect, by least squares"
description: >-
  The fit behind austin-2020-cocooning, to the hospital census of 13 March to 24 April. The projection keeps
  the order in force.

extends: austin-2020-cocooning
data: {bundled: spring-2020}
as_of: 2020-04-24

parameters: {beta: 0.03, reduction: 0.5}  # where the search starts
changes:
  - {from: 2020-03-19, until: 2020-08-17, close: school}
  - {from: 2020-03-24, reduce_contacts: reduction}  # a day earlier than in the report's projections

fit:
  method: least-squares
  estimate: {beta: {scale: logit}, reduction: {scale: logit}}
  interval: {parameter: reduction, statistic: change, from: 2020-03-24}
days: 60

scenarios: [{name: order-continues, description: The stay-home order stays in force.}]
thresholds: {days-to-exceed-capacity: null}
outputs: [admissions, icu_census, deaths]  # shown, though assumed
