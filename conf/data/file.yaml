# A recording of your own: set data.path.
defaults:
  - /ensweep_data_file@_here_
