# ensweep sweep=ablation
description: Which parts of the paper's algorithm matter at τ=10?
set:
  sampler: annealed
  tracking.max_points: 50
grid:
  sampler.q_alpha0: [0.1, 0.8]
  seed: range(10)
cases:
  - grid:
      sampler.birth: [metropolis, always]
      sampler.hyper_update: [cumulative, from_prior, "off"]
  - sampler.newborns: several
  - sampler.destination: uniform
  - sampler.activity_update: collapsed
  - sampler.schedule: constant
