"""What the samplers of the paper's model share: its state, its priors and the chain."""
