# ensweep sweep=tau
description: What does a slower decay buy, and what does it cost? Each chain runs for 15 τ, or 1000 steps if that is more.
set:
  sampler: annealed
  tracking.max_points: 50
zip:
  sampler.tau: [3, 10, 30, 100, 300, 1000]
  sampler.steps: [1000, 1000, 1000, 1500, 4500, 15000]
grid:
  sampler.q_alpha0: [0.05, 0.1, 0.2, 0.4, 0.8]
  seed: range(5)
