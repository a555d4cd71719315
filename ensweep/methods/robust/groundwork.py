"""What all fits of a recording share: its events, its time scale, and the edge of chance's spectrum."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.robust.baseline import flat_hazards, shifted_hazards
from ensweep.methods.robust.draw import Draw
from ensweep.methods.robust.events import shifted
from ensweep.methods.robust.kernels.arrays import Events, Hazards
from ensweep.methods.robust.spectrum import DEPTH

# Frames are pooled by powers of two, up to 2**8, while at least this many pools are left.
MOST_POOL_SHIFT, FEWEST_POOLS = 8, 48
# A scale is judged by this many leading eigenvalues, from a shallow search: only their ratio matters.
LEADING, SHALLOW = 4, 3
# Of the scales within this share of the best, the finest is taken.
TOLERANCE = 0.97
# A scale this many doublings away sees other ensembles. It is tried too, if its ratio is above this.
FAR, STANDS_OUT = 3, 1.08
# Streams of random numbers, after those of the fits and of their shifted copies.
_SCALE_STREAM, _EDGE_STREAM = 1 << 20, 1 << 21

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Scale(NamedTuple):
    # Pools have 2**pool_shift frames.
    pool_shift: int
    # The top eigenvalue of shifted data.
    edge: float


@dataclass
class Groundwork:
    events: Events
    hazards: Hazards
    # The clearest first. Ensembles are looked for at these, and then fitted frame by frame.
    scales: list[Scale]

    @classmethod
    def of(cls, events: Events, seed: int, spread: Spread) -> Self:
        """`spread` is `map`, or one that uses threads."""
        real, chance = _leading_by_scale(events, seed, spread)
        pool_shift, *others = _scales_to_try(real / chance)
        draw = Draw(events, flat_hazards(events, pool_shift), new_generator(seed))
        # Drift raises the hazard after an event too, so fitting both at once would count it twice.
        draw.refit_baseline(with_history=False)
        draw.refit_baseline()
        ground = cls(events, draw.hazards, [])
        del draw

        def top_eigenvalue(stream: int) -> float:
            copy = ground.draw(seed, stream, is_shifted=True)
            return float(copy.residuals(pool_shift).leading(copy.numpy_generator(), DEPTH)[0][0])

        edge = max(float(np.mean(list(spread(top_eigenvalue, (_EDGE_STREAM, _EDGE_STREAM + 1))))), 1e-6)
        ground.scales = [
            Scale(each, edge * chance[each] / chance[pool_shift]) for each in (pool_shift, *others)
        ]
        return ground

    def draw(self, seed: int, stream: int, *, is_shifted: bool) -> Draw:
        return _first_draw(self.events, self.hazards, new_generator(seed, stream), is_shifted)


def _first_draw(events: Events, hazards: Hazards, rng: np.ndarray, is_shifted: bool) -> Draw:
    if is_shifted:
        shifts = np.random.default_rng(int(rng[0])).integers(len(events.restarts), size=len(events.bits))
        events, hazards = shifted(events, shifts), shifted_hazards(hazards, shifts)
    return Draw(events, hazards, rng)


def _leading_by_scale(events: Events, seed: int, spread: Spread) -> np.ndarray:
    """The mean of the leading eigenvalues: [real, shifted] × pools of 1, 2, 4, ... frames."""
    coarsest = min(max((len(events.restarts) // FEWEST_POOLS).bit_length() - 1, 0), MOST_POOL_SHIFT)

    def leading(is_shifted: bool) -> np.ndarray:
        # Drift is kept slow here, so that it absorbs nothing that any of the scales could show.
        draw = _first_draw(
            events, flat_hazards(events, coarsest), new_generator(seed, _SCALE_STREAM), is_shifted
        )
        draw.refit_baseline(with_history=False)
        rng = draw.numpy_generator()
        return np.array(
            [draw.residuals(shift).leading(rng, SHALLOW)[0][:LEADING].mean() for shift in range(coarsest + 1)]
        )

    return np.array(list(spread(leading, (False, True))), float).clip(1e-6)


def _scales_to_try(ratios: np.ndarray) -> list[int]:
    """The one that stands out most from shifted data, and those whose ensembles it would miss."""
    best = int(np.argmax(ratios >= TOLERANCE * ratios.max()))
    finer = [best - FAR] * (best >= FAR + 2) + [0] * (best >= 2)
    # The ratio falls beyond an ensemble's own scale, unless slower ones take over.
    rising = [
        shift for shift in range(best + FAR, len(ratios)) if ratios[shift] * TOLERANCE > ratios[shift - 1]
    ]
    return [best, *(shift for shift in (*finer, *rising[-1:]) if ratios[shift] > STANDS_OUT)]
