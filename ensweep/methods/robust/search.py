"""One fit: rounds in which eigenvectors propose ensembles, and sweeps settle them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ensweep.methods.robust.activity import Ensemble
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.kernels.products import Events
from ensweep.methods.robust.model import EnsembleModel
from ensweep.methods.robust.pruning import broken_rule, drop_repeats, join_pieces, split_mixtures
from ensweep.methods.robust.spectrum import Spectrum

# The sweeps that a round takes at least, and those that follow the last round.
LEAST_SWEEPS, LAST_SWEEPS = 3, 3


@dataclass
class Search:
    """What a fit has so far."""

    model: EnsembleModel
    steps: int = 0
    search_steps: int = 0
    # Whether a fixed number of steps ran out before the search had ended.
    was_cut: bool = False
    # The candidates that were dropped: the rule that each broke, its score and its members.
    set_aside: list[tuple[int, float, np.ndarray]] = field(default_factory=list)

    def judge(self) -> None:
        n_firing = int(np.count_nonzero(self.model.totals))
        for ensemble in list(self.model.ensembles):
            if (rule := broken_rule(ensemble, n_firing)) is not None:
                self.set_aside.append((rule, ensemble.score, ensemble.members))
                self.model.remove(ensemble)


def fit(events: Events, edges: np.ndarray, steps: int | None, rng: np.random.Generator) -> Iterator[Search]:
    """Yields after every sweep. A fixed number of `steps` leaves the search at most half of them."""
    search = Search(EnsembleModel(events, spectrum := Spectrum(events)))
    rounds = _rounds(search, spectrum, edges, rng)
    del spectrum
    for _ in rounds:
        search.steps = search.search_steps = search.steps + 1
        search.was_cut = steps is not None and 2 * (search.steps + 1) > steps
        if search.was_cut:
            drop_repeats(search.model)
            search.judge()
        yield search
        if search.was_cut:
            break
    for _ in range(LAST_SWEEPS if steps is None else steps - search.steps):
        search.model.sweep(search.model.ensembles)
        drop_repeats(search.model)
        search.judge()
        search.steps += 1
        yield search


def _rounds(
    search: Search, spectrum: Spectrum, edges: np.ndarray, rng: np.random.Generator
) -> Iterator[None]:
    """Each takes the scale at which the unexplained events stand highest above chance."""
    model, chance = search.model, np.maximum(edges - 1, 0.01)
    heights = (spectrum.peaks(rng) - 1) / chance
    clear = np.clip(heights / 2 / RULES.clear_height, 1, RULES.clear_height)
    is_open, scale = np.ones(len(edges), bool), int(heights.argmax())
    most, has_tried_population = 0, False
    for _ in range(RULES.most_rounds):
        known = list(model.ensembles)
        edge = max(1 + clear[scale] * (edges[scale] - 1), spectrum.deep_edge(scale, rng))
        yield from _settle(search, model.add(spectrum.candidates(scale, edge, rng), spectrum.scales[scale]))
        if len(model.ensembles) <= len(known) and not has_tried_population:
            (variances, loadings), has_tried_population = spectrum.population(), True
            if variances[best := ((variances - 1) / chance).argmax()] > edges[best]:
                yield from _settle(search, model.add(loadings[best, None], spectrum.scales[best]))
        for mend in (_join, split_mixtures, _join):
            if (new := [each for each in model.ensembles if each not in known]) and (new := mend(model, new)):
                yield from _settle(search, new)
        # Only a record counts, or pieces would be joined and found again in turn.
        is_open[scale], most = len(model.ensembles) > most, max(len(model.ensembles), most)
        if is_open[scale]:
            spectrum, has_tried_population = Spectrum(model.unexplained()), False
            heights = (spectrum.peaks(rng) - 1) / chance
        # Failing a clear scale, one that gained goes on: the last faint ensembles lie below the edge.
        if (is_clear := is_open & (heights > RULES.later_height * clear)).any():
            scale = int(np.argmax(heights * is_clear))
        elif not is_open[scale]:
            return


def _join(model: EnsembleModel, _new: list[Ensemble]) -> list[Ensemble]:
    return join_pieces(model)


def _settle(search: Search, new: list[Ensemble]) -> Iterator[None]:
    """Sweeps until the new ensembles' scores stop rising. The old ones join in once they are worth it."""
    model, totals = search.model, [0.0, 0.0]
    for sweep in range(1, RULES.most_sweeps + 1):
        is_promising = any(broken_rule(each, len(model.totals)) is None for each in new)
        model.sweep(model.ensembles if is_promising else new)
        if sweep > 1:
            drop_repeats(model)
        yield
        new = [each for each in new if each in model.ensembles]
        totals.append(sum(max(min(each.score, each.contrast), 0) for each in new))
        if not new or (sweep >= LEAST_SWEEPS and totals[-1] < totals[-3] * (1 + RULES.settled) + 1):
            break
    search.judge()
