"""How often chance gives an ensemble as good: the search is repeated on shifted data."""

import numpy as np

# An ensemble is reported below this p-value. It is strict, as the time scale is chosen on the recording and
# not again on each shifted copy.
ALPHA = 0.01
# A few dozen copies cannot vouch for any p-value below this, however high a score is.
LEAST_P = 1e-4
# Shifted copies are added while a p-value is too near ALPHA for few of them to decide.
SHIFT_COUNTS = (4, 8, 16, 40)
UNDECIDED = (LEAST_P, 0.2)
# Now and then a shift realigns a handful of neurons, and a few copies will miss that. Where the verdict that
# there is any ensemble rests on so few and so low scores, enough are made for counting alone to decide.
FEW, LOW, SHIFTS_TO_COUNT = 2, 400.0, 100
# Nats added to the copies' total, so that copies that all scored 0 do not make every score significant.
PRIOR_TOTAL = 24.0
# From this many copies on, their upper half is enough to fit the tail to.
SHIFTS_TO_HALVE = 16


def p_values(scores: np.ndarray, null: np.ndarray) -> np.ndarray:
    """The probability that the best ensemble of shifted data scores as high; `null` has each copy's best.

    That is the share of copies that did or, if it is larger, the predictive tail of an exponential
    distribution fitted to them. Only the tail reaches below 1 / the number of copies.
    """
    if not len(null):
        return np.full(len(scores), np.nan)
    upper, base = np.sort(null), 0.0
    if len(null) >= SHIFTS_TO_HALVE and upper[len(null) // 2 - 1] > 0:
        # Neurons that follow a periodic stimulus regroup in every copy. The tail starts from that level.
        upper, base = upper[len(null) // 2 :], upper[len(null) // 2 - 1]
    excess = np.maximum(scores - base, 0) / ((upper - base).sum() + PRIOR_TOTAL)
    tail = len(upper) / len(null) * (1 + excess) ** -len(upper)
    as_high = (null >= scores[:, None]).sum(axis=1)
    return np.maximum(tail.clip(LEAST_P), np.where(as_high > 0, (as_high + 1) / (len(null) + 1), 0))


def copies_needed(scores: np.ndarray, null: np.ndarray) -> int:
    """Given the copies so far, which are as many as this last asked for."""
    p = p_values(scores, null)
    # With few copies the tail is wide, and says little of a score that none of them reached.
    is_open = (p > UNDECIDED[0]) & ((p < UNDECIDED[1]) | (scores > null.max()))
    if is_open.any() and len(null) < SHIFT_COUNTS[-1]:
        return SHIFT_COUNTS[SHIFT_COUNTS.index(len(null)) + 1]
    passed = scores[p < ALPHA]
    return SHIFTS_TO_COUNT if 0 < len(passed) <= FEW and passed.max() < LOW else len(null)
