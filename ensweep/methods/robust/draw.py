"""One fit's current draw, and the moves on it."""

import numpy as np

from ensweep.data.packing import pack_rows
from ensweep.methods.mcmc.kernels.random import STRIDE
from ensweep.methods.robust import baseline
from ensweep.methods.robust.hyperpriors import View, member_prior, switching, weakest_strengths
from ensweep.methods.robust.kernels.arrays import N_STRENGTHS, NO_MEMBER, Ensembles, Events, Hazards
from ensweep.methods.robust.kernels.memberships import (
    MemberPrior,
    Scratch,
    Verdicts,
    draw_members,
    shortlist_by_counts,
)
from ensweep.methods.robust.kernels.on_frames import draw_on_frames, weigh_members_alone
from ensweep.methods.robust.spectrum import Residuals
from ensweep.support.nesting import Arrays, nest, unnest

# Most pairs of neuron and ensemble are out of the question. A whole sweep draws those whose neuron has this
# share more events than usual while the ensemble is on, and gives the others this log Bayes factor.
LEAST_EXCESS, RULED_OUT = 0.3, -30.0
# The sweeps that follow it leave out the pairs with lower log odds than this too.
SHORTLIST_LOG_ODDS = -6.0
# A gain that varies less than this has absorbed nothing.
NO_GAIN = 0.02
# Ensembles count as disjoint while fewer of the neurons than this are in several.
SHARED_IN_DISJOINT = 0.02
_NO_ACTIVITY = np.empty((0, 0), np.float32)
_PARTS = ("hazards", "ensembles", "verdicts", "prior")
_ARRAYS = ("rng", "chances", "shortlist", "log_ratios")


class Draw:
    """It starts with no ensemble, and with hazards that were fitted to all events."""

    def __init__(self, events: Events, hazards: Hazards, rng: np.ndarray) -> None:
        n_neurons, n_words = events.bits.shape
        self.events, self.hazards, self.rng, self.n_frames = events, hazards, rng, len(events.restarts)
        self.ensembles = Ensembles(
            np.empty((n_neurons, 0), np.int8), np.empty((0, n_words), np.uint64), np.empty((0, 2))
        )
        self.verdicts = Verdicts(*np.empty((3, n_neurons, 0), np.float32))
        self.prior = MemberPrior(*np.empty((4, 0)))
        self.shortlist = np.empty((n_neurons, 0), bool)
        # Each ensemble's log likelihood ratio against none, with its ω summed out.
        self.log_ratios = np.empty(0)
        # Each event's probability under its neuron's own hazard. Nothing reads it while there is no ensemble.
        self.chances = np.zeros(len(events.sizes), np.float32)
        self._mean_rates = hazards.rate

    def __len__(self) -> int:
        return len(self.log_ratios)

    @property
    def inside(self) -> np.ndarray:
        """Neurons × ensembles."""
        return self.ensembles.strengths != NO_MEMBER

    def numpy_generator(self) -> np.random.Generator:
        """For draws outside the kernels. It follows from their generator, and moves that on."""
        self.rng += STRIDE
        return np.random.default_rng(int(self.rng[0]))

    def refit_baseline(self, *, with_history: bool = True) -> None:
        self.hazards = baseline.refitted(
            self.events, self.chances, self.ensembles, self.hazards, with_history=with_history
        )
        if len(self):
            self._set_chances(self.hazards)

    def residuals(self, pool_shift: int) -> Residuals:
        return Residuals(self.events, self.chances, self.ensembles, self.hazards, pool_shift)

    def add(self, on_frames: np.ndarray, likely: np.ndarray) -> None:
        """New ensembles, from when they seem to be on and which neurons are `likely` to be their members."""
        known = len(self)
        self._append(on_frames)
        self.shortlist[:, :known], self.shortlist[:, known:] = False, likely
        # The gain has absorbed some of their events. Let them claim those, and fit it to the rest.
        self._set_chances(baseline.without_gain(self.hazards))
        self._learn_prior(View.INDEPENDENT)
        self._draw_members()
        if baseline.gain_spread(self.hazards) < NO_GAIN:
            return
        settled = self.ensembles.omega[:known].copy()
        self._draw_omega(_NO_ACTIVITY)
        self.ensembles.omega[:known] = settled
        self.refit_baseline()

    def split(self, ensemble: int, neurons: np.ndarray, frames: np.ndarray) -> None:
        """Those members and on-frames leave the ensemble for one of their own."""
        on_frames = np.zeros((1, self.n_frames), bool)
        on_frames[0, frames] = True
        self._append(on_frames)
        strengths, omega, _ = self.ensembles
        strengths[neurons, -1], strengths[neurons, ensemble] = strengths[neurons, ensemble], NO_MEMBER
        omega[ensemble] &= ~omega[-1]

    def keep(self, kept: np.ndarray) -> None:
        """The next sweep must learn the prior again."""
        strengths, omega, rates = self.ensembles
        self.ensembles = Ensembles(np.ascontiguousarray(strengths[:, kept]), omega[kept], rates[kept])
        self.verdicts = Verdicts(*(np.ascontiguousarray(table[:, kept]) for table in self.verdicts))
        self.shortlist, self.log_ratios = np.ascontiguousarray(self.shortlist[:, kept]), self.log_ratios[kept]

    def sweep(self, view: View, *, whole: bool, relearn: bool, activity: np.ndarray | None) -> None:
        """Draws the members, of all pairs or of the shortlist, then ω. Its mean is added to `activity`."""
        if not len(self):
            return
        if whole:
            self._renew_shortlist()
        if relearn:
            self._learn_prior(view)
        self._draw_members()
        if whole:
            self.shortlist = self.inside | (
                self.verdicts.log_bayes + self.prior.log_odds > SHORTLIST_LOG_ODDS
            )
        self._draw_omega(_NO_ACTIVITY if activity is None else activity)
        self.ensembles.switching[:] = switching(self.ensembles.omega, self.n_frames, view)

    def scores(self) -> np.ndarray:
        """Each ensemble's log Bayes factor against its members firing independently, given the others.

        It comes from Chib's identity at this draw, so it pays for picking members and strengths among all
        neurons. On average it is a lower bound.
        """
        alone = np.empty(len(self))
        weigh_members_alone(self.events, self.chances, self.ensembles, alone, self._listed())
        inside, log_bayes = self.inside, self.verdicts.log_bayes
        share = (inside.sum(axis=0) + 0.5) / (len(inside) + 2)
        in_or_out = np.logaddexp(np.log1p(-share), np.log(share) + log_bayes).sum(axis=0)
        scores = self.log_ratios - alone + in_or_out - (self.verdicts.log_ratio * inside).sum(axis=0)
        if len(self) > 1 and (inside.sum(axis=1) > 1).mean() < SHARED_IN_DISJOINT:
            # Disjoint ensembles cost less to name together than one by one, and share the saving.
            in_none = max(1 - share.sum(), 1 / len(inside))
            weights = np.log(share / max(share.sum(), 1)) + log_bayes
            in_one = np.logaddexp.reduce(weights, axis=1, initial=np.log(in_none))
            scores += max(in_one.sum() - in_or_out.sum(), 0) * share / share.sum()
        return scores

    def rough_scores(self) -> np.ndarray:
        """Quick and generous: the log likelihood ratio, less half of what naming the members costs."""
        sizes = np.maximum(self.inside.sum(axis=0), 1)
        return self.log_ratios - 0.5 * sizes * (1 + np.log(len(self.inside) / sizes))

    def to_arrays(self) -> Arrays:
        arrays = {name: getattr(self, name).copy() for name in _ARRAYS}
        for name in _PARTS:
            arrays |= nest(
                name, {key: np.array(value) for key, value in getattr(self, name)._asdict().items()}
            )
        return arrays

    def restore(self, arrays: Arrays) -> None:
        for name in _ARRAYS:
            setattr(self, name, arrays[name].copy())
        for name in _PARTS:
            values = {
                key: value.copy() if value.ndim else value.item()
                for key, value in unnest(name, arrays).items()
            }
            setattr(self, name, getattr(self, name)._replace(**values))

    def _listed(self) -> np.ndarray:
        return np.empty(len(self), np.int64)

    def _set_chances(self, hazards: Hazards) -> None:
        baseline.set_chances(self.events, self.chances, self.ensembles, hazards)

    def _renew_shortlist(self) -> None:
        least_excess = LEAST_EXCESS / self.hazards.size_contrast
        shortlist_by_counts(self.events, self.ensembles.omega, least_excess, self.shortlist)
        self.shortlist |= self.inside
        self.verdicts.log_bayes[~self.shortlist], self.verdicts.probability[~self.shortlist] = RULED_OUT, 0

    def _learn_prior(self, view: View) -> None:
        weakest = weakest_strengths(self._mean_rates / self.hazards.size_contrast, self.ensembles.omega)
        self.prior = member_prior(self.ensembles.strengths, weakest, view)

    def _draw_members(self) -> None:
        work = Scratch(self._listed(), *np.empty((3, N_STRENGTHS)))
        draw_members(
            self.events,
            self.chances,
            self.ensembles,
            self.prior,
            self.shortlist,
            self.rng,
            self.verdicts,
            work,
        )

    def _draw_omega(self, activity: np.ndarray) -> None:
        scratch = np.empty((2, self.n_frames + 1))
        draw_on_frames(
            self.events,
            self.chances,
            self.ensembles,
            self.rng,
            self.log_ratios,
            activity,
            scratch,
            self._listed(),
        )

    def _append(self, on_frames: np.ndarray) -> None:
        def widened(table: np.ndarray, value: float) -> np.ndarray:
            return np.hstack([table, np.full((len(table), len(on_frames)), value, table.dtype)])

        omega = np.vstack([self.ensembles.omega, pack_rows(on_frames)])
        self.ensembles = Ensembles(
            widened(self.ensembles.strengths, NO_MEMBER), omega, switching(omega, self.n_frames)
        )
        self.verdicts = Verdicts(*(widened(table, 0) for table in self.verdicts))
        self.shortlist = widened(self.shortlist, True)
        self.log_ratios = np.append(self.log_ratios, np.zeros(len(on_frames)))
