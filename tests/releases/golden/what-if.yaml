extends: texas-what-if
regions: [O, K]
days: 21
seeds: 8
