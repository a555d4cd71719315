# One of the benchmark's regimes: set data.regime, and data.as_null=true for the same with no ensemble.
defaults:
  - /ensweep_data_regime@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
