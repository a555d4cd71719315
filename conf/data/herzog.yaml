# Simulated rasters with one ensemble on at a time, after Herzog and others (2021).
defaults:
  - /ensweep_data_herzog@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
