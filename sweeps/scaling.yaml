# ensweep sweep=scaling
description: How do the time for 1000 steps and the time to ARI 0.95 grow with neurons and frames? split_merge runs until it has settled.
set:
  tracking.max_points: 50
grid:
  data.n_neurons: [250, 500, 1000, 2000]
  data.n_frames: [500, 1000, 2000]
  seed: range(3)
cases:
  - {sampler: annealed, sampler.steps: 1000}
  # The paper times the original under its own priors; the original's authors chose others.
  - {sampler: sequential, sampler.steps: 1000, prior: paper}
  - {sampler: sequential, sampler.steps: 1000, prior: diana}
  - {sampler: split_merge}
