title: A small fitted job on made-up counts
model: presymptomatic
regions: [O]
data: counts.csv
fit:
  days: 14
  effort: {particles: 64, iterations: 2, restarts: 1, filters: 2, filter_particles: 64, paths: 4}
days: 7
seeds: 16
block_seeds: 8
scenarios:
  - name: as-is
  - {name: masks, changes: [{multiply: {beta: 0.7}}]}
