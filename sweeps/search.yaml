# ensweep sweep=search
description: Which τ, starting weight and schedule serve annealed best within 1000 steps? Optuna chooses 40 settings.
set:
  sampler: annealed
  sampler.steps: 1000
  search.trials: 40
  search.fresh_seeds: 20
  tracking.max_points: 50
grid:
  sampler.q_alpha0: tag(log,interval(0.01,30))
  seed: range(5)
cases:
  # Only the exponential schedule has a τ.
  - sampler.schedule: exponential
    grid:
      sampler.tau: tag(log,interval(1,3000))
  - sampler.schedule: power_law
  - sampler.schedule: constant
