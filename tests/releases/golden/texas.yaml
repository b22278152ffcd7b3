extends: texas
regions: [O, K]
fit:
  effort: {particles: 64, iterations: 1, restarts: 1, filters: 2, filter_particles: 256, paths: 8}
days: 35
seeds: 8
