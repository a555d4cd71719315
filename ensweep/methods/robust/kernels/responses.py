"""How well each neuron's events fit a follower of an ensemble, and a member."""

from typing import Any, NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.jit import inline, kernel
from ensweep.methods.robust.kernels.lanes import LANES, exp, greater, lesser, load, store, zeros

# Below its peak by this many nats, a point of the grid adds nothing.
NEGLIGIBLE = 40.0
# A member whose strength is unlike the others' costs no more nats than this: four standard deviations.
OUTLIER = 8.0


class GainGrid(NamedTuple):
    """Each is ensembles × points: the log of the factor by which a neuron fires more while it is on."""

    log_gain: np.ndarray
    # The log of the neuron's mean rate over its rate while off; and of the rate added, over the mean.
    log_mean: np.ndarray
    log_added: np.ndarray
    # Log prior weights. A member's lacks the bell over its added rate, which differs from neuron to neuron.
    follower: np.ndarray
    member: np.ndarray


@inline
def _total(lanes: Any, scratch: np.ndarray) -> float:
    store(scratch, 0, lanes)
    total = 0.0
    for lane in range(LANES):
        total += scratch[0, lane]
    return total


@inline
def _moments(
    terms: np.ndarray, values: np.ndarray, first: int, scratch: np.ndarray
) -> tuple[float, float, float]:
    """The log of the sum of exp(terms), and the mean and mean square of `values` under those weights."""
    highest = load(terms, 0)
    for row in range(1, len(terms)):
        highest = greater(highest, load(terms, row))
    store(scratch, 0, highest)
    peak = scratch[0, 0]
    for lane in range(1, LANES):
        peak = max(peak, scratch[0, lane])
    weights, firsts, seconds = zeros(), zeros(), zeros()
    for row in range(len(terms)):
        weight, value = exp(greater(load(terms, row) - peak, -NEGLIGIBLE)), load(values, first + row)
        weights, firsts, seconds = weights + weight, firsts + weight * value, seconds + weight * value * value
    total = _total(weights, scratch)
    return peak + np.log(total), _total(firsts, scratch) / total, _total(seconds, scratch) / total


@kernel
def integrate(
    hits: np.ndarray,
    trials: np.ndarray,
    targets: np.ndarray,
    widths: np.ndarray,
    grid: GainGrid,
    scratch: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Sums the binomial likelihood of `hits` among `trials` over the grid, under both priors.

    A member's bell lies at `targets`, on the scale of `log_added`. `moments` is [follower, member] ×
    [log likelihood, mean, mean square] × ensembles × neurons: of the log gain for a follower, and of the log
    added rate for a member. `scratch` has a row for each LANES points of the grid, and one more.
    """
    n_rows = grid.log_gain.shape[1] // LANES
    terms, spare = scratch[:n_rows], scratch[n_rows:]
    for ensemble in range(len(hits)):
        first, precision = ensemble * n_rows, 0.5 / widths[ensemble] ** 2
        for neuron in range(hits.shape[1]):
            for role in range(2):
                for row in range(n_rows):
                    term = load(grid.log_gain, first + row) * hits[ensemble, neuron]
                    term = term - load(grid.log_mean, first + row) * trials[ensemble, neuron]
                    if role:
                        distance = load(grid.log_added, first + row) - targets[ensemble, neuron]
                        store(
                            terms,
                            row,
                            term
                            + load(grid.member, first + row)
                            - lesser(distance * distance * precision, OUTLIER),
                        )
                    else:
                        store(terms, row, term + load(grid.follower, first + row))
                found = _moments(terms, grid.log_added if role else grid.log_gain, first, spare)
                for order in range(3):
                    moments[role, order, ensemble, neuron] = found[order]
