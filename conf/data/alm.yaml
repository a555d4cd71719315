# Spike times under the paper's preprocessing: set data.path.
defaults:
  - /ensweep_data_alm@_here_
