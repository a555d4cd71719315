# Non-negative matrix factorisation, with as many factors as significant principal components.
defaults:
  - /ensweep_sampler_nmf@_here_
