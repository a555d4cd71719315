# The sampler of Diana, Sainsbury and Meyer.
defaults:
  - /ensweep_sampler_sequential@_here_
