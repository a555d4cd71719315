"""Chooses a sweep's settings one after another, by the scores so far. The only code that uses Optuna."""
