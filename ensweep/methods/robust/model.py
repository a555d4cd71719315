"""The ensembles of one fit, and the sweep that improves them."""

from collections.abc import Sequence

import numpy as np

from ensweep.methods.robust.activity import Ensemble, Exposure, infer_activity, power_by_scale
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.kernels.activity import add_drive
from ensweep.methods.robust.kernels.lanes import LANES
from ensweep.methods.robust.kernels.products import Events
from ensweep.methods.robust.members import NARROWEST, Counts, infer_members
from ensweep.methods.robust.spectrum import Spectrum, gathered, lane_table

# What a new ensemble's start is chosen from: its share of time, and of its members' events.
_SHARES = np.geomspace(1e-4, 0.5, 13)[:, None, None]
_EVOKED = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.75, 0.95])[:, None]


class EnsembleModel:
    def __init__(self, events: Events, spectrum: Spectrum) -> None:
        self.events, self.ensembles = events, list[Ensemble]()
        self.totals, self._scales, self._dispersion = spectrum.totals, spectrum.scales, spectrum.dispersion
        # For every event: the rate that ensembles add to its neuron then, as a multiple of the neuron's own.
        self.drive = np.zeros(len(events.ticks), np.float32)
        self._room = lane_table(events.n_ticks)

    def unexplained(self) -> Events:
        """Each event, weighed by the probability that no ensemble evoked it."""
        amounts = self.drive + np.float32(1)
        return self.events._replace(amounts=np.divide(self.events.amounts, amounts, out=amounts))

    def add(self, loadings: np.ndarray, duration: float) -> list[Ensemble]:
        """New ensembles, from each neuron's loading: near 1 for a member, and near 0 for the others."""
        left, rate, first = self.unexplained(), self.totals / self.events.n_ticks, len(self.ensembles)
        trust = 1 / self._dispersion[:, np.abs(np.log(self._scales / duration)).argmin()]
        for each in np.clip(2 * loadings - 0.5, 0, 1):
            share, evoked = _first_guess(left, np.flatnonzero(each > 0.4), trust, duration)
            self.ensembles.append(
                Ensemble(each, np.full(len(rate), evoked / share), rate, trust, share, duration)
            )
        return self.ensembles[first:]

    def remove(self, ensemble: Ensemble) -> None:
        add_drive(self.events, ensemble.rows, ensemble.drive, -1.0, self.drive)
        self.ensembles.remove(ensemble)

    def sweep(self, ensembles: Sequence[Ensemble]) -> None:
        """Infers their activity, one after the other, and then their members. The others stay as they are."""
        if not ensembles:
            return
        exposures = []
        for ensemble in ensembles:
            add_drive(self.events, ensemble.rows, ensemble.drive, -1.0, self.drive)
            exposures.append(infer_activity(ensemble, self.events, self.drive, self._room))
            ensemble.trust = 1 / (self._dispersion @ power_by_scale(ensemble, exposures[-1], self._scales))
        trust = np.array([each.trust for each in ensembles])
        excess, rate = self._firing(ensembles, exposures)
        squares, share = (
            np.array([each.squares for each in exposures]),
            np.array([[each.share] for each in exposures]),
        )
        # The binomial sample that has the mean and the variance of the regression of events on the activity.
        trials = trust * rate * squares / (share * (1 - share))
        counts = Counts(
            np.clip(trials * share + trust * excess, 0, trials), trials, share, np.log(rate + 1e-12)
        )
        others = [each for each in self.ensembles if each not in ensembles]
        verdict = infer_members(
            counts,
            np.array([each.probability for each in ensembles]),
            np.array([each.bells for each in ensembles]),
            np.array([(each.probability, each.log_bayes) for each in others])
            .reshape(-1, 2, len(self.totals))
            .swapaxes(0, 1),
        )
        weights = excess * np.sqrt(trust / (self.totals + 1) / (squares + 1e-9))
        for place, ensemble in enumerate(ensembles):
            vars(ensemble).update({name: column[place] for name, column in verdict._asdict().items()})
            ensemble.rate, ensemble.weights = rate[place], weights[place]
        gains, scores = np.transpose([(each.log_gain, max(each.score, 1e-9)) for each in self.ensembles])
        widest = max(RULES.widest_followers * np.average(gains, weights=scores), NARROWEST)
        for ensemble in ensembles:
            ensemble.bells[2] = min(ensemble.bells[2], widest)

    def _firing(
        self, ensembles: Sequence[Ensemble], exposures: list[Exposure]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ensembles × neurons: the events beyond the usual while it is on, and the usual rate."""
        left = self.unexplained()
        during = self._weighed(left, [(each.bin_shift, each.activity) for each in ensembles])
        around = self._weighed(left, [(each.part_shift, each.usual) for each in exposures])
        for place, (ensemble, exposure) in enumerate(zip(ensembles, exposures, strict=True)):
            during[place, ensemble.rows], around[place, ensemble.rows] = exposure.tallies
        return during - around, around / np.array([each.on_ticks for each in exposures])

    def _weighed(self, events: Events, courses: list[tuple[int, np.ndarray]]) -> np.ndarray:
        """Courses × neurons: the events summed under each course, whose bins have 2**shift ticks."""
        order = sorted(range(len(courses)), key=lambda place: courses[place][0])
        sums = np.empty((len(courses), len(self.totals)))
        for first in range(0, len(order), LANES):
            batch = order[first : first + LANES]
            finest, n_bins = courses[batch[0]][0], len(courses[batch[0]][1])
            table = self._room[:n_bins]
            for lane, (shift, course) in enumerate(courses[place] for place in batch):
                table[:, lane] = (
                    course
                    if shift == finest
                    else np.repeat(course, min(1 << shift - finest, n_bins))[:n_bins]
                )
            sums[batch] = gathered(events, table, finest).T[: len(batch)]
        return sums


def pooled_counts(events: Events, rows: np.ndarray, trust: np.ndarray, width: int) -> np.ndarray:
    """The events of those neurons in windows of that many ticks, a burst counting for about one."""
    firsts, lengths = events.starts[rows], events.starts[rows + 1] - events.starts[rows]
    taken = np.arange(lengths.sum()) + np.repeat(firsts - lengths.cumsum() + lengths, lengths)
    amounts = events.amounts[taken] * np.repeat(trust[rows], lengths)
    return np.bincount(events.ticks[taken] // width, amounts, -(-events.n_ticks // width))


def _first_guess(events: Events, rows: np.ndarray, trust: np.ndarray, duration: float) -> tuple[float, float]:
    """The mixture of two Poisson rates that fits the pooled counts. EM would creep towards it for long."""
    counts, windows = np.unique(
        np.rint(pooled_counts(events, rows, trust, round(duration))), return_counts=True
    )
    mean = counts @ windows / windows.sum()
    off, on = (counts * np.log(each) - mean * each for each in (1 - _EVOKED, 1 - _EVOKED + _EVOKED / _SHARES))
    penalty = RULES.first_share_belief * np.minimum(0.8 * np.log(_SHARES[..., 0] / RULES.first_share) ** 2, 1)
    fits = np.logaddexp(np.log1p(-_SHARES) + off, np.log(_SHARES) + on) @ windows - penalty
    share, evoked = np.unravel_index(fits.argmax(), fits.shape)
    return _SHARES[share].item(), _EVOKED[evoked].item()
