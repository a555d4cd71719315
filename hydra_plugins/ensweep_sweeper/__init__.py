"""The Hydra sweeper of ensweep."""
