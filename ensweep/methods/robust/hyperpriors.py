"""What the ensembles have in common, learnt from the current draw: sizes, strengths, overlap and timing."""

from enum import Enum, auto

import numpy as np

from ensweep.methods.robust.events import a_frame_later
from ensweep.methods.robust.kernels.arrays import LOG_MISS, N_STRENGTHS, NO_MEMBER
from ensweep.methods.robust.kernels.memberships import MemberPrior

_GRID = np.arange(N_STRENGTHS)
# In steps of the grid: the spread of strengths within an ensemble before any is seen, and the least.
PRIOR_SPREAD, LEAST_SPREAD = 2.0, 0.4
# The share of members whose strength may lie anywhere.
OUTLIERS = 0.02
# Neurons' worth of belief that memberships are independent of each other.
INDEPENDENCE_BELIEF = 4.0
# Log odds for a neuron being in one ensemble, against none or two, where that is taken for granted.
JUST_ONE = 4.0
# A new ensemble is expected to hold this share of the neurons.
FIRST_SHARE = 0.03
# An ensemble adds at least this multiple of a member's mean rate, so it doubles it. In a long real
# recording nearly every neuron follows every ensemble a little, and none of that makes a member.
LEAST_DRIVE = 1.0
# Nor does a strength that could leave less evidence than this, in nats: no data could refute it.
LEAST_EVIDENCE = 1.5


class View(Enum):
    """What the prior takes for granted."""

    # New ensembles: a neuron's other ensembles do not bear on its joining one more.
    INDEPENDENT = auto()
    # Faint ones, during their search: they divide the neurons among them, and share their rates.
    ALIKE = auto()
    # Nothing: overlap and rates are as alike as the draw shows them.
    LEARNT = auto()


def member_prior(strengths: np.ndarray, weakest: np.ndarray, view: View) -> MemberPrior:
    n_neurons, n_ensembles = strengths.shape
    inside = strengths != NO_MEMBER
    sizes = inside.sum(axis=0)
    shares = np.where(sizes > 0, (sizes + 0.5) / (n_neurons + 2), FIRST_SHARE)
    bells, further = _strength_prior(strengths, inside, sizes), np.zeros(n_ensembles + 1)
    if view is View.ALIKE:
        in_one = np.where(inside, strengths, NO_MEMBER).max(axis=1, keepdims=True)
        bells[:] = _strength_prior(in_one, in_one != NO_MEMBER, (in_one != NO_MEMBER).sum(axis=0))
        further[:], further[0] = -JUST_ONE, JUST_ONE
    elif view is View.LEARNT:
        further = _log_further(inside.sum(axis=1), shares)
    return MemberPrior(np.log(shares / (1 - shares)), further, bells, weakest)


def weakest_strengths(rates: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Neurons × ensembles: the lowest place on the grid that makes a member, at those mean rates."""
    on = np.maximum(activations(omega)[0], 1)
    # Bernstein's bound on the strength whose expected evidence, over that many frames, is the least asked.
    detectable = np.sqrt(2 * LEAST_EVIDENCE * rates[:, None] / on) + LEAST_EVIDENCE / 2 / on
    least = np.maximum(LEAST_DRIVE * rates[:, None], detectable)
    places = np.log(least / -LOG_MISS[0]) / np.log(LOG_MISS[1] / LOG_MISS[0])
    return np.clip(np.rint(places), 0, N_STRENGTHS - 1).astype(np.int64)


def _log_further(held: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """How much more common each number of ensembles a neuron is than independent memberships make it."""
    independent = np.ones(1)
    for share in shares:
        independent = np.convolve(independent, (1 - share, share))
    excess = np.log(
        np.bincount(held, minlength=len(independent)) / (independent + 1e-12) + INDEPENDENCE_BELIEF
    )
    # Numbers too rare to be judged get the weight of the last that can be.
    judged = np.flatnonzero(independent * len(held) > 1).max(initial=0)
    return np.where(np.arange(len(excess)) < judged, np.diff(excess, append=0), 0.0)


def _strength_prior(strengths: np.ndarray, inside: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A bell on the grid for each ensemble, as wide as its members' strengths and those of the others."""
    places = np.where(inside, strengths, 0).astype(float)
    means = places.sum(axis=0) / np.maximum(sizes, 1)
    squares = (places**2).sum(axis=0) - sizes * means**2
    common = (squares.sum() + 4 * PRIOR_SPREAD**2) / (np.maximum(sizes - 1, 0).sum() + 4)
    variances = np.maximum((squares + 10 * common) / (np.maximum(sizes - 1, 0) + 10), LEAST_SPREAD**2)
    variances *= 1 + 1 / np.maximum(sizes, 1)
    bells = np.exp(-0.5 * (_GRID - means[:, None]) ** 2 / variances[:, None])
    anywhere = np.where(sizes > 0, OUTLIERS, 1.0)[:, None]
    return (1 - anywhere) * bells / bells.sum(axis=1, keepdims=True) + anywhere / N_STRENGTHS


def activations(omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many frames each ensemble is on, and in how many runs."""
    on, starts = (
        np.bitwise_count(bits).sum(axis=1, dtype=float) for bits in (omega, omega & ~a_frame_later(omega))
    )
    return on, starts


def switching(omega: np.ndarray, n_frames: int, view: View = View.LEARNT) -> np.ndarray:
    on, runs = activations(omega)
    if view is View.ALIKE:
        on[:], runs[:] = np.median(on), np.median(runs)
    start = (runs + 0.5) / (n_frames - on + 1)
    # Never less likely on after a frame on: the drive of an ensemble does not alternate.
    return np.stack([start, np.maximum((on - runs + 0.5) / (on + 1), start)], axis=1).clip(max=1 - 1e-6)
