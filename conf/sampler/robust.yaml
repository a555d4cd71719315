# Overlapping ensembles that are tested against chance, for real recordings.
defaults:
  - /ensweep_sampler_robust@_here_
