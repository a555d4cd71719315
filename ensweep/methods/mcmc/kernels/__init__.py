"""Compiled building blocks: Numba and NumPy only."""
