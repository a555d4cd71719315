# ensweep sweep=real data.path=RECORDING
description: The paper's settings on a recording of your own. How many ensembles, how large, and do the seeds agree?
set:
  data: file
  data.path: ???
  holdout: 0.2
grid:
  seed: range(5)
cases:
  - {sampler: annealed, sampler.steps: 250}
  - {sampler: sequential}
  - {sampler: split_merge}
