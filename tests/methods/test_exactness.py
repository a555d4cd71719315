"""Chains against the enumerated posterior of a tiny problem, and damaged chains that fail the check."""

from functools import cache

import numpy as np
import pytest

from ensweep.methods.mcmc.kernels import evidence
from ensweep.methods.mcmc.kernels.evidence import log_joint
from ensweep.methods.mcmc.kernels.screening import new_screen
from ensweep.methods.mcmc.kernels.state import TRACE
from ensweep.methods.mcmc.kernels.trace import NO_FILM, StopRule
from ensweep.methods.sequential import SequentialMethod
from ensweep.methods.sequential.kernels import sequential_step as sequential
from ensweep.methods.sequential.sequential_sampler import Sequential
from ensweep.methods.split_merge import SplitMergeMethod
from ensweep.methods.split_merge.kernels import regroup
from ensweep.methods.split_merge.kernels.neighbours import find_neighbours
from ensweep.methods.split_merge.kernels.workspace import new_workspace
from ensweep.methods.split_merge.split_merge_sampler import SplitMerge
from tests import plain
from tests.scenes import PRIOR, compiled, rebuilt, scene_of

RASTER = np.array([[1, 1, 0, 0, 0], [1, 1, 0, 0, 1], [0, 0, 1, 1, 0], [0, 1, 1, 0, 0], [1, 0, 0, 0, 0]])
BATCHES, DRAWS, THINNING = 40, 400, 4
# In Monte Carlo errors, over 53 comparisons.
TOLERANCE = 4.5


@cache
def exact():
    return plain.exact_posterior(RASTER, PRIOR)


def worst_error(advance, with_log_joint=True):
    """Of the partitions' shares and of the mean log joint, each in its own Monte Carlo error."""
    chances, mean_log_joint = exact()
    _, _, model, state = scene_of(RASTER, [0, 0, 0, 0, 0])
    column = {labels: index for index, labels in enumerate(chances)}
    means = np.zeros((BATCHES + 1, len(chances) + 1))
    for batch in means:
        for _ in range(DRAWS):
            advance(model, state)
            batch[column[plain.canonical(state.labels.tolist())]] += 1 / DRAWS
            batch[-1] += log_joint(model, state) / DRAWS if with_log_joint else mean_log_joint / DRAWS
    means, expected = means[1:], np.array([*chances.values(), mean_log_joint])
    # The scatter of a rare partition is at least that of independent draws.
    least = np.append(np.sqrt(expected[:-1] * (1 - expected[:-1]) / DRAWS), 1e-6)
    # Nor may a chain that hardly moves hide behind its own scatter.
    most = np.append(4 * least[:-1], np.inf)
    errors = np.clip(means.std(axis=0, ddof=1), least, most) / np.sqrt(BATCHES)
    return np.max(np.abs(means.mean(axis=0) - expected) / errors)


def steps_of(sampler):
    rows = np.zeros(THINNING, TRACE)
    return lambda model, state: sampler.run(model, state, 2, rows)


@pytest.mark.parametrize("update", ["blocked", "collapsed"])
def test_sequential_samples_the_posterior(update):
    assert worst_error(steps_of(Sequential(SequentialMethod(activity_update=update)))) < TOLERANCE


def test_split_merge_samples_the_posterior():
    neighbours = find_neighbours(scene_of(RASTER, [0] * 5).model)
    assert worst_error(steps_of(SplitMerge(SplitMergeMethod(), neighbours))) < TOLERANCE


def test_sequential_without_a_term_of_its_ratio_is_caught():
    damaged = rebuilt(evidence, "log_fit(posterior, there) - log_fit(rest, here)", "-log_fit(rest, here)")
    run = rebuilt(sequential, accepts_move=damaged.accepts_move).run_sequential
    order, rows = np.zeros(5, np.int64), np.zeros(THINNING, TRACE)
    rest = order, False, StopRule(-1, 1), rows, NO_FILM
    assert worst_error(lambda *chain: run(*chain, new_screen(*chain), *rest)) > 2 * TOLERANCE


def moves_alone(move):
    """With no other move beside it to hide its faults. ω is summed out, so the log joint says nothing."""

    @compiled
    def repeat(model, state, work):
        if state.groups[0].p == 0:
            state.groups[0].p, state.groups[0].lambda0, state.groups[0].lambda1 = 0.3, 0.2, 0.7
        for _ in range(12):
            move(model, state, work)

    model = scene_of(RASTER, [0] * 5).model
    work = new_workspace(model, 64, find_neighbours(model))
    return worst_error(lambda model, state: repeat(model, state, work), with_log_joint=False)


@pytest.mark.parametrize("move", ["split_or_merge", "relocate"])
def test_each_move_of_split_merge_is_exact_alone(move):
    assert moves_alone(getattr(regroup, move)) < TOLERANCE


def test_a_split_without_its_proposal_s_probability_is_caught():
    assert moves_alone(rebuilt(regroup, " - log_allocation\n", "\n").split_or_merge) > 2 * TOLERANCE
