"""The compiled step of `annealed`."""
