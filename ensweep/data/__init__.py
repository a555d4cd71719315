"""Recordings: simulated, or read from a lab's files."""
