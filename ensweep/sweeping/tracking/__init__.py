"""Mirrors the store into MLflow, from a process of its own."""
