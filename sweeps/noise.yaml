# ensweep sweep=noise
description: How much stray firing (λ0), and how little firing together (λ1), can each sampler bear?
set:
  tracking.max_points: 50
grid:
  data.lambda0: [0.01, 0.05, 0.1]
  data.lambda1: [0.2, 0.3, 0.45, 0.6]
  seed: range(5)
cases:
  - {sampler: annealed, sampler.tau: 10, sampler.steps: 1000}
  - {sampler: annealed, sampler.tau: 1000, sampler.steps: 15000}
  - {sampler: sequential}
  - {sampler: split_merge}
