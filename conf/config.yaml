# The keys, their types and their defaults are the dataclasses that ensweep/sweeping/grid/schema.py registers.
defaults:
  - ensweep_root
  - data: synthetic
  - sampler: annealed
  # Unless one is chosen, each sampler gets the prior set that it was published with.
  - prior: null
  - override hydra/sweeper: ensweep
  - _self_

hydra:
  job:
    name: ensweep
