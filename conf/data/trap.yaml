# Small data on which methods go wrong: set data.trap, and data.as_null=true for the same with no ensemble.
defaults:
  - /ensweep_data_trap@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
