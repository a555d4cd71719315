# ensweep sweep=imbalance
description: Are the ensembles still found when the largest is up to 100 times the smallest?
set:
  tracking.max_points: 50
grid:
  data.imbalance: [1, 3, 10, 30, 100]
  seed: range(5)
cases:
  - {sampler: annealed, sampler.tau: 10, sampler.steps: 1000}
  - {sampler: annealed, sampler.tau: 1000, sampler.steps: 15000}
  - {sampler: sequential}
  - {sampler: split_merge}
