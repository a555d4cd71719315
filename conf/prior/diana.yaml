# The priors of Diana, Sainsbury and Meyer.
defaults:
  - /ensweep_prior_diana@_here_
