"""Each neuron's most similar others. They depend on the raster alone, so proposals may use them freely."""

import numpy as np

from ensweep.methods.mcmc.kernels.bits import overlap
from ensweep.methods.mcmc.kernels.jit import inline, kernel
from ensweep.methods.mcmc.kernels.random import below, other_than, uniform
from ensweep.methods.mcmc.kernels.state import Model

# Enough to reach beyond a neuron's own small group; the search tries the group of each.
NEIGHBOURS = 12
# Partners are otherwise uniform, so that every pair of neurons can be proposed.
_NEIGHBOUR_SHARE = 0.75
# Past this many words compared, each neuron meets a sample of the others, not all of them.
_WORD_BUDGET = 1_000_000_000


@inline
def correlation(model: Model, first: int, second: int) -> float:
    by_chance = model.spikes[first] * model.spikes[second] * (1.0 / model.n_frames)
    excess = overlap(model.bits[first], model.bits[second]) - by_chance
    return excess * model.scales[first] * model.scales[second]


@inline
def _keep_if_closer(neighbours: np.ndarray, scores: np.ndarray, other: int, score: float) -> None:
    rank = len(scores) - 1
    if score <= scores[rank]:
        return
    while rank > 0 and scores[rank - 1] < score:
        neighbours[rank], scores[rank] = neighbours[rank - 1], scores[rank - 1]
        rank -= 1
    neighbours[rank], scores[rank] = other, score


@kernel
def _compare_pairs(
    model: Model, order: np.ndarray, reach: int, neighbours: np.ndarray, scores: np.ndarray
) -> None:
    for index in range(len(order)):
        for later in range(index + 1, min(index + 1 + reach, len(order))):
            first, second = order[index], order[later]
            score = correlation(model, first, second)
            _keep_if_closer(neighbours[first], scores[first], second, score)
            _keep_if_closer(neighbours[second], scores[second], first, score)


def find_neighbours(model: Model) -> np.ndarray:
    """A row a neuron, the most correlated first."""
    n_neurons = len(model.spikes)
    shape = (n_neurons, max(min(NEIGHBOURS, n_neurons - 1), 0))
    neighbours = np.zeros(shape, np.int64)
    reach = max(_WORD_BUDGET // max(model.bits.size, 1), 4 * NEIGHBOURS)
    order = np.random.default_rng(0).permutation(n_neurons)
    _compare_pairs(model, order, reach, neighbours, np.full(shape, -np.inf))
    return neighbours


@inline
def draw_partner(rng: np.ndarray, neighbours: np.ndarray, neuron: int) -> int:
    """Another neuron, most often a similar one."""
    if uniform(rng) < _NEIGHBOUR_SHARE:
        return neighbours[neuron, below(rng, neighbours.shape[1])]
    return other_than(rng, len(neighbours), neuron)
