"""Each kernel of `robust` against its plain twin, and the Gibbs draws against enumerated posteriors."""

import itertools

import numpy as np
import pytest

from ensweep.data.packing import pack_rows, unpack_rows
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.robust.events import shifted
from ensweep.methods.robust.kernels.arrays import Ensembles, Events, Hazards
from ensweep.methods.robust.kernels.memberships import (
    MemberPrior,
    Scratch,
    Verdicts,
    draw_members,
    shortlist_by_counts,
)
from ensweep.methods.robust.kernels.on_frames import draw_on_frames, weigh_members_alone
from ensweep.methods.robust.kernels.spontaneous import Tally, tally_spontaneous, update_chances
from ensweep.methods.robust.spectrum import Residuals
from tests.methods.robust import plain_model as plain

seeds = pytest.mark.parametrize("seed", range(3))


def packed(data):
    starts = np.concatenate([[0], data.fired.sum(axis=1).cumsum()])
    sizes = data.sizes[data.fired].astype(np.uint8)
    events = Events(pack_rows(data.fired), pack_rows(data.blind), starts, sizes, data.restarts)
    ensembles = Ensembles(data.places.astype(np.int8), pack_rows(data.omega), data.switching)
    return events, data.chances[data.fired].astype(np.float32), ensembles


def listed(data):
    return np.empty(len(data.omega), np.int64)


def draw_omega(data, arrays, rng):
    ratios, activity = np.empty(len(data.omega)), np.zeros(data.omega.shape, np.float32)
    draw_on_frames(*arrays, rng, ratios, activity, np.empty((2, len(data.restarts) + 1)), listed(data))
    return ratios, activity


def draw_strengths(data, arrays, prior, rng):
    verdicts = Verdicts(*np.zeros((3, *data.places.shape), np.float32))
    work = Scratch(listed(data), *np.empty((3, 20)))
    draw_members(*arrays, prior, np.ones(data.places.shape, bool), rng, verdicts, work)
    return verdicts


def some_prior(data, seed, weakest=0):
    rng, count = np.random.default_rng(seed), len(data.omega)
    bells = rng.dirichlet(np.ones(20), count)
    return MemberPrior(
        rng.normal(size=count), rng.normal(size=count + 1), bells, np.full(data.places.shape, weakest)
    )


def some_hazards(data, seed):
    rng, (n_neurons, n_frames) = np.random.default_rng(seed), data.fired.shape

    def around_one(*shape):
        return rng.uniform(0.5, 1.5, shape)

    return Hazards(
        rate=0.1 * around_one(n_neurons),
        drift=around_one(n_neurons, -(-n_frames // 64)),
        bin_shift=6,
        history=around_one(n_neurons, 5),
        gain=around_one(n_frames),
        own_gain=0.1 * around_one(n_frames),
        size_gain=around_one(n_frames),
        own_size_gain=0.02 * around_one(n_frames),
        size_shares=rng.dirichlet(np.ones(7), n_neurons),
        size_ratio=around_one(n_neurons, 7),
        size_contrast=2.0,
    )


@pytest.mark.parametrize(("seed", "n_neurons"), [(0, 6), (1, 6), (2, 150)])
def test_an_ensemble_is_weighed_together_and_alone(seed, n_neurons):
    data = plain.scene(seed, n_neurons, 3, 150)
    if n_neurons > 100:
        # So much evidence in one frame that a product of it would overflow.
        data.fired[:, 70], data.blind[:, 70], data.chances[:, 70], data.omega[:, 70] = (
            True,
            False,
            2**-9,
            False,
        )
    members = np.flatnonzero(data.places[:, 0] >= 0)

    def summed_out(neurons):
        return plain.log_summed_out(plain.frame_ratios(data, 0, neurons), data.switching[0], data.restarts)

    alone = np.empty(3)
    weigh_members_alone(*packed(data), alone, listed(data))
    assert alone[0] == pytest.approx(sum(max(summed_out([neuron]), 0) for neuron in members))
    assert draw_omega(data, packed(data), new_generator(0))[0][0] == pytest.approx(summed_out(members))


@seeds
def test_on_frames_are_drawn_from_their_enumerated_posterior(seed):
    data = plain.scene(seed, 4, 1, 6)
    paths = np.array(list(itertools.product([False, True], repeat=6)))
    ratios = plain.frame_ratios(data, 0, range(4))
    posterior = np.array(
        [plain.path_prior(path, data.switching[0], data.restarts) * ratios[path].prod() for path in paths]
    )
    posterior /= posterior.sum()
    arrays, rng, counts = packed(data), new_generator(seed), np.zeros(64)
    for _ in range(4000):
        activity = draw_omega(data, arrays, rng)[1]
        counts[int(arrays[2].omega[0, 0])] += 1
    assert activity[0] == pytest.approx(posterior @ paths, abs=1e-6)
    assert counts[paths @ 2 ** np.arange(6)] / 4000 == pytest.approx(posterior, abs=0.025)


@pytest.mark.parametrize(("seed", "n_frames"), [(0, 150), (1, 150), (2, 3000)])
def test_a_memberships_bayes_factor_sums_over_strengths(seed, n_frames):
    data = plain.scene(seed, 1, 3, n_frames)
    data.fired[0] |= data.omega[0] & ~data.blind[0]
    prior, ratios = some_prior(data, seed, weakest=4), []
    for place in (-1, *range(4, 20)):
        places = [place, *data.places[0, 1:]]
        ratios.append(
            sum(np.log(plain.cell(data, 0, frame, places, on)) for frame, on in enumerate(data.omega.T))
        )
    expected = np.logaddexp.reduce(np.array(ratios[1:]) - ratios[0] + np.log(prior.strengths[0, 4:]))
    assert draw_strengths(data, packed(data), prior, new_generator(0)).log_bayes[0, 0] == pytest.approx(
        expected, rel=1e-5
    )


@seeds
def test_members_and_on_frames_together_keep_their_enumerated_posterior(seed):
    """Two neurons, two ensembles and four frames: 256 ω, and for each 25 states of a neuron."""
    data = plain.scene(seed + 10, 2, 2, 4)
    data.fired[:, 1], data.blind[:, 1], data.places[:] = True, False, -1
    prior = some_prior(data, seed, weakest=16)
    prior.strengths[:] *= 5
    states = list(itertools.product([-1, *range(16, 20)], repeat=2))
    expected = np.zeros((2, len(states)))
    for omega in np.array(list(itertools.product([False, True], repeat=8))).reshape(-1, 2, 4):
        weights = np.array(
            [[plain.member_weight(places, prior, neuron) for places in states] for neuron in (0, 1)]
        )
        for (neuron, state), _ in np.ndenumerate(weights):
            weights[neuron, state] *= np.prod(
                [plain.cell(data, neuron, t, states[state], omega[:, t]) for t in range(4)]
            )
        chance = np.prod(
            [plain.path_prior(*each, data.restarts) for each in zip(omega, data.switching, strict=True)]
        )
        expected += chance * weights * weights.sum(axis=1)[::-1, None]
    expected /= expected.sum(axis=1, keepdims=True)

    arrays, rng, n_draws = packed(data), new_generator(seed), 8000
    counts, probability = np.zeros(expected.shape), 0
    for _ in range(n_draws):
        probability += draw_strengths(data, arrays, prior, rng).probability / n_draws
        draw_omega(data, arrays, rng)
        for neuron, places in enumerate(arrays[2].strengths.tolist()):
            counts[neuron, states.index(tuple(places))] += 1
    assert counts / n_draws == pytest.approx(expected, abs=0.02)
    assert probability == pytest.approx(expected @ (np.array(states) >= 0), abs=0.02)


@seeds
def test_the_shortlist_holds_the_pairs_with_more_events_than_usual(seed):
    data = plain.scene(seed, 20, 4, 150)
    usual = (data.fired.sum(axis=1) / (~data.blind).sum(axis=1))[:, None] * (1 * ~data.blind @ data.omega.T)
    expected = 1 * data.fired @ data.omega.T - usual > np.maximum(0.2 * usual, 0.5 * np.sqrt(usual))
    shortlist = np.empty(data.places.shape, bool)
    shortlist_by_counts(packed(data)[0], pack_rows(data.omega), 0.2, shortlist)
    assert 0 < expected.sum() < expected.size
    assert shortlist.tolist() == expected.tolist()


@seeds
def test_spontaneous_events_are_tallied_against_their_hazards(seed):
    data = plain.scene(seed, 8, 2, 200)
    hazards, missed = some_hazards(data, seed), plain.misses(data)
    own, classes = plain.own_hazards(data, hazards)
    hazard, share = own * hazards.gain, missed * data.chances / (missed * data.chances + 1 - missed)
    counts = data.fired * (share * hazard / -np.expm1(-hazard) + (1 - share) * hazard)
    both = np.stack([counts, hazard * ~data.blind])

    tally = Tally(*map(np.zeros, [(2, 201), (2, 200), (2, 8, 4), (2, 8, 5), (2, 8, 7)]))
    tally_spontaneous(*packed(data), hazards, np.append(0, hazards.gain.cumsum()), tally, listed(data))
    close = {"rel": 1e-3, "abs": 1e-9}
    assert tally.by_bin == pytest.approx(np.add.reduceat(both, [0, 64, 128, 192], axis=2), **close)
    assert tally.by_quiet == pytest.approx(np.einsum("kit,itc->kic", both, np.eye(5)[classes]), **close)
    by_size = np.einsum("kit,its->kis", data.fired * np.stack([share, 1 - share]), np.eye(7)[data.sizes])
    assert tally.by_size == pytest.approx(by_size, **close)
    for_gain, mean_sizes = (missed == 1) & ~data.blind, hazards.size_shares @ np.arange(7)
    assert tally.by_frame[0, :-1] == pytest.approx((counts * for_gain).sum(axis=0), **close)
    assert tally.by_frame[1, :-1].cumsum() == pytest.approx((own * for_gain).sum(axis=0), **close)
    assert tally.frame_sizes[0] == pytest.approx((data.sizes * (data.fired & for_gain)).sum(axis=0), **close)
    assert tally.frame_sizes[1] == pytest.approx(mean_sizes @ (data.fired & for_gain), **close)


@seeds
def test_an_events_chance_leaves_out_what_it_adds_to_the_gain(seed):
    data = plain.scene(seed, 8, 2, 200)
    hazards, counted = some_hazards(data, seed), plain.misses(data) == 1
    hazard = plain.own_hazards(data, hazards)[0] * (hazards.gain - counted * hazards.own_gain)
    size_gain = hazards.size_gain - counted * (data.sizes - hazards.size_gain) * hazards.own_size_gain
    tilt = 2 * size_gain / (1 + size_gain)
    size_odds = tilt**data.sizes / (tilt[..., None] ** np.arange(7) * hazards.size_shares[:, None]).sum(
        axis=2
    )
    expected = -np.expm1(-hazard) * size_odds / np.take_along_axis(hazards.size_ratio, data.sizes, 1)
    events, chances, ensembles = packed(data)
    update_chances(events, chances, ensembles, hazards, listed(data))
    assert chances == pytest.approx(expected[data.fired], rel=1e-5)


@pytest.mark.parametrize("pool_shift", [0, 2])
def test_the_spectrum_is_that_of_the_dense_residuals(pool_shift):
    data = plain.scene(0, 40, 2, 256)
    hazards, missed = some_hazards(data, 0), plain.misses(data)

    def pooled(values):
        return values.reshape(*values.shape[:-1], -1, 1 << pool_shift).sum(axis=-1)

    gain = pooled(hazards.gain * (1 + hazards.size_gain) / 2)
    weights = 1 / np.sqrt(0.5 + 0.5 * gain / (1 << pool_shift))
    events = weights * pooled(
        data.fired * (1 + data.sizes) * data.chances / (missed * data.chances + 1 - missed)
    )
    seen = (~data.blind).reshape(40, 4, 64).mean(axis=2)
    expected = np.repeat(hazards.drift * seen, 64 >> pool_shift, axis=1) * gain * weights
    left = events - expected * ((events * expected).sum(axis=1) / (expected**2).sum(axis=1))[:, None]
    left /= np.sqrt((left**2).sum(axis=1, keepdims=True) + 1)
    values, _ = Residuals(*packed(data), hazards, pool_shift).leading(np.random.default_rng(0), 3)
    assert values == pytest.approx(np.linalg.eigvalsh(left @ left.T)[::-1], abs=1e-3)


@seeds
def test_a_shift_moves_events_with_their_sizes_and_blind_frames(seed):
    data = plain.scene(seed, 6, 1, 150)
    shifts = np.random.default_rng(seed).integers(150, size=6)
    fired, blind, sizes = (
        np.array([np.roll(*pair) for pair in zip(rows, shifts, strict=True)])
        for rows in (data.fired, data.blind, data.sizes)
    )
    moved = shifted(packed(data)[0], shifts)
    assert (unpack_rows(moved.bits, 150) == fired).all()
    assert (unpack_rows(moved.blind, 150) == blind).all()
    assert moved.sizes.tolist() == sizes[fired].tolist()
