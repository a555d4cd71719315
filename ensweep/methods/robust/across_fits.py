"""What fits that share no start say together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ensweep.methods.matching import jaccard_table

# Another fit's ensemble is the same one if they share this much of their members (Jaccard).
SAME = 0.5


class Posterior(NamedTuple):
    """The means over one fit's draws, or over several fits. Tables are neurons × ensembles."""

    probability: np.ndarray
    strength: np.ndarray
    scores: np.ndarray
    # Draws × ensembles.
    sizes: np.ndarray
    activity: np.ndarray

    @property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(column > 0.5) for column in self.probability.T]

    @property
    def statistics(self) -> np.ndarray:
        """What is tested against chance: the score, less the share of two members.

        Shifts realign two or three neurons of a real ensemble now and then, and those score high.
        """
        sizes = np.maximum((self.probability > 0.5).sum(axis=0), 2)
        return self.scores * (sizes - 2) / sizes

    def only(self, kept: np.ndarray) -> "Posterior":
        return Posterior(
            self.probability[:, kept],
            self.strength[:, kept],
            self.scores[kept],
            self.sizes[:, kept],
            self.activity[kept],
        )


def pooled(fits: Sequence[Posterior]) -> tuple[Posterior, np.ndarray, int]:
    """The best fit's ensembles, averaged with their counterparts in the others; their stability; that fit.

    Stability is an ensemble's mean Jaccard index with the likest one of each other fit; NaN for one fit.
    """
    place = max(range(len(fits)), key=lambda each: np.maximum(fits[each].scores, 0).sum())
    best, likeness = fits[place], []
    probability, scores, count = best.probability.copy(), best.scores.copy(), np.ones(len(best.scores))
    for other, table in _against_others(best, fits):
        likeness.append(table.max(axis=1, initial=0))
        if len(found := np.flatnonzero(likeness[-1] >= SAME)):
            counterparts = table[found].argmax(axis=1)
            probability[:, found] += other.probability[:, counterparts]
            scores[found] += other.scores[counterparts]
            count[found] += 1
    stability = np.mean(likeness, axis=0) if likeness else np.full(len(count), np.nan)
    return best._replace(probability=probability / count, scores=scores / count), stability, place


def recurs(fit: Posterior, fits: Sequence[Posterior]) -> np.ndarray:
    """Which of its ensembles another of the fits has too; all, if there is no other."""
    found = [table.max(axis=1, initial=0) >= SAME for _, table in _against_others(fit, fits)]
    return np.logical_or.reduce(found) if found else np.ones(len(fit.scores), bool)


def _against_others(fit: Posterior, fits: Sequence[Posterior]) -> list[tuple[Posterior, np.ndarray]]:
    return [(other, jaccard_table(fit.members, other.members)) for other in fits if other is not fit]
