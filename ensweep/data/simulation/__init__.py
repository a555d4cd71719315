"""Recordings whose ensembles are known."""
