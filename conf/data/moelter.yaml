# Simulated calcium traces, after Mölter, Avitan and Goodhill (2018).
defaults:
  - /ensweep_data_moelter@_here_
  - _self_

# Trials of one seed meet the same data, whatever their sampler.
seed: ${seed}
