# The priors of Kimura, Ota and Takeda.
defaults:
  - /ensweep_prior_paper@_here_
