# ensweep sweep=baseline
description: Does it matter whether a chain starts from 5 ensembles or from N/2 (shown as auto)?
set:
  tracking.max_points: 50
grid:
  seed: range(10)
cases:
  - sampler: sequential
    grid:
      prior: [paper, diana]
      sampler.initial_ensembles: [5, null]
  - sampler: annealed
    grid:
      sampler.initial_ensembles: [5, null]
    zip:
      sampler.tau: [10, 1000]
      sampler.steps: [1000, 15000]
  - sampler: split_merge
