"""Grids of trials, the actors that run them, and the record that they leave."""
