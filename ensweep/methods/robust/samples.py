"""What is kept of one fit's draws from the posterior."""

import numpy as np

from ensweep.data.packing import unpack_rows
from ensweep.methods.robust.across_fits import Posterior
from ensweep.methods.robust.draw import Draw
from ensweep.methods.robust.kernels.arrays import STRENGTH
from ensweep.support.nesting import Arrays

# Sampling goes on for longer the more memberships are in doubt.
FEWEST_SAMPLES, MOST_SAMPLES = 6, 72


def as_posterior(draw: Draw, scores: np.ndarray) -> Posterior:
    """One draw, where there are no samples."""
    inside, activity = draw.inside, unpack_rows(draw.ensembles.omega, draw.n_frames).astype(np.float32)
    strength = inside * STRENGTH[draw.ensembles.strengths]
    return Posterior(inside.astype(np.float32), strength, scores, inside.sum(axis=0)[None], activity)


class Samples:
    """Sums over all samples; sizes and scores of the latest, so that memory does not grow with the steps."""

    def __init__(self, draw: Draw) -> None:
        self.probability, self.strength, self.inside = np.zeros((3, *draw.inside.shape), np.float32)
        # The sweeps add to this themselves.
        self.activity = np.zeros((len(draw), draw.n_frames), np.float32)
        self.sizes, self.scores = np.empty((0, len(draw)), np.int64), np.empty((0, len(draw)))

    def add(self, draw: Draw) -> None:
        inside = draw.inside
        self.probability += draw.verdicts.probability
        self.strength += inside * STRENGTH[draw.ensembles.strengths].astype(np.float32)
        self.inside += inside
        self.sizes = np.vstack([self.sizes[1 - MOST_SAMPLES :], inside.sum(axis=0)])

    def add_scores(self, draw: Draw) -> None:
        self.scores = np.vstack([self.scores[1 - MOST_SAMPLES :], draw.scores()])

    def are_enough(self, count: int) -> bool:
        probability = self.probability / count
        doubt = min(4 * float((probability * (1 - probability)).sum() / (probability.sum() + 1)), 1.0)
        return count >= round(FEWEST_SAMPLES + (MOST_SAMPLES - FEWEST_SAMPLES) * doubt)

    def means(self, count: int, scores_so_far: np.ndarray) -> Posterior:
        scores = self.scores.mean(axis=0) if len(self.scores) else scores_so_far
        strength = self.strength / np.maximum(self.inside, 1)
        return Posterior(self.probability / count, strength, scores, self.sizes, self.activity / count)

    def to_arrays(self) -> Arrays:
        return {name: values.copy() for name, values in vars(self).items()}

    def restore(self, arrays: Arrays) -> None:
        for name in vars(self):
            setattr(self, name, arrays[name].copy())
