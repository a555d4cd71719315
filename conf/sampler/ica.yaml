# Independent components of the significant principal components, after Lopes-dos-Santos, Ribeiro and Tort.
defaults:
  - /ensweep_sampler_ica@_here_
