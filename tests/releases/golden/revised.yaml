extends: forecast
data: revised.csv
fit:
  effort: {particles: 64, iterations: 1, restarts: 1, filters: 2, filter_particles: 256, paths: 8}
seeds: 8
