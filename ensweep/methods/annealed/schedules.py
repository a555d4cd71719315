"""How `annealed` cools."""

import numpy as np


def schedule(kind: str, q0: float, tau: float, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weight q of a new ensemble and the learning rate ε, at steps that count from 1."""
    if kind == "constant":
        return np.full(len(steps), q0), np.ones(len(steps))
    with np.errstate(over="ignore", under="ignore"):
        decay = np.exp(-steps / tau) if kind == "exponential" else 1 / steps
        return q0 * decay, 1 / (1 + decay)
