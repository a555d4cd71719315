"""Compiled building blocks of the samplers: Numba and NumPy only."""
