# Simulated neurons with rates of their own; overlap, lasting events, gain, drift, counts and calcium are keys.
defaults:
  - /ensweep_data_lifelike@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
