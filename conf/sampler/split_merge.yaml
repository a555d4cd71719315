# An exact sampler with nothing to tune.
defaults:
  - /ensweep_sampler_split_merge@_here_
