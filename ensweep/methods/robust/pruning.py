"""Which candidates are ensembles, and which are one and the same."""

import numpy as np

from ensweep.methods.matching import jaccard_table
from ensweep.methods.robust.activity import Ensemble
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.model import EnsembleModel
from ensweep.methods.robust.timing import sums_within

# Why a candidate is none, by the place of its rule in `broken_rule`.
REASONS = (
    "it is too weak",
    f"it has fewer than {RULES.least_members} members",
    "it was on only once or twice, which cannot be told from an artefact",
    f"it holds over {RULES.most_members:.0%} of the neurons, and so is the population",
    "its members do not stand apart from the other neurons, which follow it to every degree",
    "the other neurons fire more then too, and its members may only be those that follow the population best",
)
# Correcting a correlation for more noise than this would blow chance up.
LEAST_RELIABILITY = 0.3


def broken_rule(ensemble: Ensemble, n_firing: int) -> int | None:
    size, centre = len(ensemble.members), ensemble.bells[0]
    holds = (
        ensemble.score > RULES.least_score,
        size >= RULES.least_members,
        ensemble.n_activations >= RULES.least_activations,
        size <= RULES.most_members * n_firing,
        ensemble.contrast > 0,
        ensemble.log_gain > min(RULES.most_coupling * centre, centre + np.log(RULES.most_excess)),
    )
    return None if all(holds) else holds.index(False)


def drop_repeats(model: EnsembleModel) -> None:
    """Of ensembles with nearly the same members the best stays, and soon claims the others' activations."""
    ranked = sorted(model.ensembles, key=lambda each: -each.score)
    is_same, kept = _jaccard(ranked) > RULES.same_members, np.zeros(len(ranked), bool)
    for place, ensemble in enumerate(ranked):
        # With under two members, or no activation, nothing is left to judge its members by.
        kept[place] = (
            ensemble.probability.sum() > 2 and ensemble.n_activations > 0.5 and not is_same[place, kept].any()
        )
        if not kept[place]:
            model.remove(ensemble)


def join_pieces(model: EnsembleModel) -> list[Ensemble]:
    """Makes one of ensembles that are on together, or always in turn. Returns what must settle again."""
    ranked = sorted(model.ensembles, key=lambda each: -each.score)
    at_once, in_turn = _correlations(ranked)
    likeness = np.hypot(at_once.clip(0) / RULES.same_activity, _jaccard(ranked) / RULES.same_members)
    kept, changed = np.zeros(len(ranked), bool), []
    for place, ensemble in enumerate(ranked):
        if len(better := np.flatnonzero(kept & (likeness[place] > 1))):
            # It claims the other's members in the next sweep, as far as they follow it.
            model.remove(ensemble)
            changed.append(ranked[better[0]])
        kept[place] = not len(better)
    # Stimuli in a fixed order, or place fields along a track, follow in turn too, but fill the time. Looser
    # links count for that, so that one weak link does not make a sequence of the part behind it.
    in_turn *= np.outer(kept, kept)
    filled = _reached(in_turn > RULES.same_activity) @ [each.share for each in ranked]
    for chain in np.unique(_reached(in_turn > RULES.sequence_activity), axis=0):
        pieces = [ranked[place] for place in np.flatnonzero(chain)]
        if len(pieces) > 1 and filled[chain].max() <= RULES.sequence_share:
            for piece in pieces:
                model.remove(piece)
            members = np.max([each.probability for each in pieces], axis=0, keepdims=True)
            changed += model.add(members, sum(each.duration for each in pieces))
    return [each for each in model.ensembles if each in changed]


def split_mixtures(model: EnsembleModel, ensembles: list[Ensemble]) -> list[Ensemble]:
    """Divides each whose halves take turns over its activations, and returns the halves."""
    halves = []
    for ensemble in ensembles:
        members, spans = ensemble.members, ensemble.activations
        if min(len(members), len(spans)) < 2 * RULES.least_members:
            continue
        rates = sums_within(model.events, members, spans) / np.diff(spans).T
        rates -= rates.mean(axis=1, keepdims=True)
        rates /= np.linalg.norm(rates, axis=1, keepdims=True) + 1e-12
        is_second = np.linalg.eigh(rates @ rates.T)[1][:, -1] > 0
        if min(is_second.sum(), (~is_second).sum()) < RULES.least_members:
            continue
        # Noise alone leaves some contrast between the two most different halves.
        by_chance = 2 / np.sqrt(rates.size) + 1 / len(spans) + 1 / len(members)
        if rates[is_second].mean(axis=0) @ rates[~is_second].mean(axis=0) < -RULES.taking_turns * by_chance:
            model.remove(ensemble)
            inside = [
                np.isin(np.arange(len(ensemble.rate)), members[side]) for side in (is_second, ~is_second)
            ]
            halves += model.add(np.array(inside, float), ensemble.duration)
    return halves


def _jaccard(ensembles: list[Ensemble]) -> np.ndarray:
    members = [each.members for each in ensembles]
    return jaccard_table(members, members)


def _reached(linked: np.ndarray) -> np.ndarray:
    """For each pair, whether a chain of links joins it."""
    reached = linked | np.eye(len(linked), dtype=bool)
    while ((further := reached @ reached) != reached).any():
        reached = further
    return reached


def _correlations(ensembles: list[Ensemble]) -> np.ndarray:
    """Of each pair's activity, at the slower one's time scale: without a lag, and at the best one.

    Both are corrected for attenuation, as two faint views of one activity correlate only weakly.
    """
    tables = np.zeros((2, len(ensembles), len(ensembles)))
    shifts = np.array([max(each.bin_shift, int(np.log2(each.duration)) - 1) for each in ensembles])
    courses = [(each.bin_shift, each.activity) for each in ensembles]
    for shift in np.unique(shifts):
        if len(taken := np.flatnonzero(shifts <= shift)) < 2:
            continue
        for place in taken:
            own, course = courses[place]
            courses[place] = shift, np.add.reduceat(course, np.arange(0, len(course), 1 << shift - own))
        bins = np.array([courses[place][1] for place in taken])
        windows = bins + np.roll(bins, 1, axis=1) + np.roll(bins, 2, axis=1) if shift else bins
        windows -= windows.mean(axis=1, keepdims=True)
        windows /= np.linalg.norm(windows, axis=1, keepdims=True) + np.float32(1e-9)
        lags = range(RULES.sequence_lag + 1)
        lagged = np.array([windows[:, lag:] @ windows[:, : -lag or None].T for lag in lags])
        pairs, is_due = np.ix_(taken, taken), np.maximum.outer(shifts[taken], shifts[taken]) == shift
        tables[0][pairs] += is_due * lagged[0]
        tables[1][pairs] += is_due * np.maximum(lagged.max(axis=0), lagged.max(axis=0).T)
    reliability = np.clip([each.reliability for each in ensembles], LEAST_RELIABILITY, 1)
    return tables / np.sqrt(np.outer(reliability, reliability))
