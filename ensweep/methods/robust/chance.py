"""How often chance gives an ensemble as good: the search is repeated on shifted data."""

import numpy as np

# An ensemble is reported below this p-value. It is stricter than the 5% that is promised, as the time scale
# is chosen on the recording and not again on each shifted copy.
ALPHA = 0.01
# Shifted copies are added, up to the most, while a p-value is too near ALPHA for few of them to decide.
SHIFT_COUNTS = (4, 8, 16, 40)
UNDECIDED = (1e-4, 0.2)
# That there is any ensemble at all must be clearer still: a few copies can miss a rare, high score.
ANY_AT_ALL = 1e-7
# Nats added to the copies' total, so that copies that all scored 0 do not make every score significant.
PRIOR_TOTAL = 24.0


def p_values(scores: np.ndarray, null: np.ndarray) -> np.ndarray:
    """The probability that the best ensemble of shifted data scores as high; `null` has each copy's best.

    That is the share of copies that did, or, if it is larger, the predictive tail of an exponential
    distribution fitted to them. Only the tail reaches below 1 / the number of copies.
    """
    if not len(null):
        return np.full(len(scores), np.nan)
    tail = (1 + np.maximum(scores, 0) / (null.sum() + PRIOR_TOTAL)) ** -len(null)
    as_high = (null >= scores[:, None]).sum(axis=1)
    return np.maximum(tail, np.where(as_high > 0, (as_high + 1) / (len(null) + 1), 0))


def copies_needed(scores: np.ndarray, null: np.ndarray) -> int:
    count = next((count for count in SHIFT_COUNTS if count >= len(null)), SHIFT_COUNTS[-1])
    if len(null) != count or count == SHIFT_COUNTS[-1]:
        return count
    p = p_values(scores, null)
    is_undecided = np.any((p > UNDECIDED[0]) & (p < UNDECIDED[1])) or ANY_AT_ALL < p.min(initial=1) < ALPHA
    return SHIFT_COUNTS[SHIFT_COUNTS.index(count) + int(is_undecided)]
