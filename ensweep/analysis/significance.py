"""P-values that hold over a whole family of ensembles or measures."""

import numpy as np

LEVEL = 0.05
WESTFALL_AND_YOUNG = "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley."
# Scores that differ by rounding alone are ties, and a tie counts for chance.
_ROUNDING = 1e-4


def family_p_values(scores: np.ndarray) -> np.ndarray:
    """The step-down max-T of Westfall and Young (1993).

    `scores` is statistics × ensembles × draws; draw 0 is the observed one. An ensemble counts with the best
    of its statistics, and that choice is allowed for too.
    """
    spread = scores.std(axis=2, keepdims=True, dtype=np.float64)
    varies = spread > _ROUNDING * np.abs(scores).max(axis=2, keepdims=True)
    centred = scores - scores.mean(axis=2, keepdims=True)
    return step_down(np.divide(centred, spread, out=np.full(scores.shape, -np.inf), where=varies).max(axis=0))


def step_down(scores: np.ndarray) -> np.ndarray:
    """A corrected p-value for each row of tests × draws, whose scores are on one scale."""
    weakest_first = np.argsort(scores[:, 0], kind="stable")
    rivals = np.maximum.accumulate(scores[weakest_first], axis=0)
    shares = np.mean(rivals >= scores[weakest_first, :1] - _ROUNDING, axis=1)
    p_values = np.empty(len(shares))
    p_values[weakest_first] = np.maximum.accumulate(shares[::-1])[::-1]
    return p_values
