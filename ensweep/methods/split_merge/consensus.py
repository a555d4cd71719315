"""One partition from many draws, by votes: no table of pairs of neurons is ever made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ensweep.methods.partitions import compact, overlaps

ELSEWHERE = -1


class Consensus(NamedTuple):
    labels: np.ndarray
    # The share of draws that put each neuron in its group.
    confidence: np.ndarray
    # Draws × groups.
    sizes: np.ndarray


def align(draw: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The draw in the reference's labels.

    A group takes the label of the reference group that has most of its neurons, unless a larger piece of
    that group has taken it: then its neurons are ELSEWHERE.
    """
    drawn, known, shared = overlaps(draw, reference)
    rising = np.argsort(shared, kind="stable")
    # For each drawn group: the reference group that it shares most with, and how many neurons that is.
    match, n_shared = np.zeros((2, draw.max() + 1), np.int64)
    match[drawn[rising]], n_shared[drawn[rising]] = known[rising], shared[rising]
    rising = np.argsort(n_shared, kind="stable")
    rising = rising[n_shared[rising] > 0]
    largest_piece = np.zeros(reference.max() + 1, np.int64)
    largest_piece[match[rising]] = rising
    return np.where(largest_piece[match] == np.arange(len(match)), match, ELSEWHERE)[draw]


def _most_common(votes: np.ndarray) -> np.ndarray:
    """Of each column."""
    votes = np.sort(votes, axis=0)
    winner, run, longest = votes[0].copy(), *np.ones((2, votes.shape[1]), np.int64)
    for previous, row in zip(votes, votes[1:], strict=False):  # noqa: RUF007
        run = np.where(row == previous, run + 1, 1)
        winner = np.where(run >= longest, row, winner)
        longest = np.maximum(run, longest)
    return winner


def _votes(draws: Sequence[np.ndarray], reference: np.ndarray) -> np.ndarray:
    return np.array([align(draw, reference).astype(np.int32) for draw in draws])


def vote(draws: Sequence[np.ndarray], reference: np.ndarray) -> np.ndarray:
    """Each neuron goes where the draws put it most often."""
    winner = _most_common(_votes(draws, compact(reference)))
    # Those that mostly fit no group of the reference are grouped as in the last draw.
    return compact(np.where(winner == ELSEWHERE, len(winner) + draws[-1], winner))


def consensus(draws: Sequence[np.ndarray], reference: np.ndarray) -> Consensus:
    labels = vote(draws, vote(draws, reference))
    votes = _votes(draws, labels)
    sizes = np.array([np.bincount(row[row != ELSEWHERE], minlength=labels.max() + 1) for row in votes])
    return Consensus(labels, (votes == labels).mean(axis=0), sizes)
