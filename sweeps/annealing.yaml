# ensweep sweep=annealing
description: The paper's six cases. Does the annealing schedule, or its starting weight, decide the result?
set:
  sampler: annealed
grid:
  sampler.q_alpha0: [0.1, 0.8]
  seed: range(10)
cases:
  - {sampler.schedule: exponential, sampler.tau: 10, sampler.steps: 2500}
  - {sampler.schedule: exponential, sampler.tau: 1000, sampler.steps: 15000}
  - {sampler.schedule: power_law, sampler.steps: 30000}
