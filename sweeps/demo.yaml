# ensweep sweep=demo
description: The three samplers on the paper's simulated data, with little noise and with much.
set:
  data.n_ensembles: 10
grid:
  seed: range(3)
zip:
  data.lambda0: [0.01, 0.05]
  data.lambda1: [0.6, 0.3]
cases:
  - sampler: annealed
    grid:
      sampler.tau: [10, 100]
  - sampler: sequential
  - sampler: split_merge
