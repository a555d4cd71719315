# Simulated ensembles; the defaults are the paper's Table 1.
defaults:
  - /ensweep_data_synthetic@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
