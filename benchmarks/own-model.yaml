# A model as a user might write it, with round numbers and nothing about forecasting.
compartments: [S, E, I, H, R, D]
parameters: {beta: 0.5, admitted: 0.03, fatal: 0.15}
infectiousness: I
flows:
  infection: {from: S, to: E, rate: force}
  onset: {from: E, to: I, rate: 1 / 3}
  illness: {from: I, to: {H: admitted, R: rest}, rate: 1 / 5}
  stay: {from: H, to: {D: fatal, R: rest}, rate: 1 / 7}
outputs:
  admissions: flow(I, H)
  census: H
observed: {admissions: 10, census: 10}
