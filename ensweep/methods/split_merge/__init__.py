"""An exact sampler of the paper's model, with split and merge moves."""
