"""The sampler of Diana, Sainsbury and Meyer (2019)."""
