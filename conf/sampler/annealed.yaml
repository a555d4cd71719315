# The annealed search of Kimura, Ota and Takeda.
defaults:
  - /ensweep_sampler_annealed@_here_
