# Weeks 1 to 42 of 1948, and the SIR model, of King and Ionides' course "Simulation-based Inference for
# Epidemiological Dynamics" (github.com/kingaa/sbied). The search starts far from the answer.
title: Measles in Consett, 1948
model:
  compartments: [S, I, R]
  ages: all
  risks: all
  steps_per_day: 1
  exit_probability: exponential
  parameters: {beta: 1, rho: 0.2, eta: 0.3}
  infectiousness: I
  flows:
    infection: {from: S, to: I, rate: force}
    recovery: {from: I, to: R, rate: 2 / 7}
  outputs: {cases: "rho * flow(I, R)"}
  observed: {cases: 10}
regions: [{name: Consett, population: 38000}]
data: consett.csv
start:
  date: 1948-01-04
  people: [{compartment: R, share: 1 - eta}, {compartment: I, count: 1}]
fit:
  method: pmcmc
  estimate: {beta: {}, rho: {scale: logit}, eta: {scale: logit}}
days: 7
thresholds: {stage-4: null}
