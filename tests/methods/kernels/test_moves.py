"""The decisions of the published samplers against the plain ratios."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from ensweep import simulate
from ensweep.data.recording import pack_rows
from ensweep.methods.annealed import AnnealedMethod
from ensweep.methods.annealed.annealed_sampler import Annealed
from ensweep.methods.annealed.kernels import annealed_step as annealed
from ensweep.methods.annealed.kernels import birth, lone_neurons
from ensweep.methods.annealed.schedules import schedule
from ensweep.methods.mcmc.kernels import evidence, random, screening
from ensweep.methods.mcmc.kernels.activity import update_activity
from ensweep.methods.mcmc.kernels.groups import open_group, recount
from ensweep.methods.mcmc.kernels.state import TRACE
from tests import plain
from tests.scenes import PRIOR, compiled, omega_of, random_scene, scene_of


@compiled
def accepts(model, state, neuron, target, draw):
    return evidence.accepts_move(model, state, neuron, target, draw)


def settled_scene(seed, n_neurons=18):
    """Here the bounds do most of the refusing."""
    recording = simulate(n_neurons, 150, 3, p=0.3, lambda0=0.05, seed=seed)
    scene = scene_of(recording.raster, recording.labels)
    scene.state.omega[:3] = pack_rows(recording.activity)
    recount(scene.model, scene.state)
    return scene


@pytest.mark.parametrize("make", [random_scene, settled_scene])
@pytest.mark.parametrize("seed", range(5))
def test_bounds_never_change_a_decision(make, seed):
    raster, _, model, state = scene = make(seed)
    for neuron, home in enumerate(state.labels):
        for target in set(state.labels) - {home}:
            ratio = plain.log_move_ratio(raster, state.labels, omega_of(scene), PRIOR, neuron, target)
            for draw in (ratio - 1e-6, ratio + 1e-6, ratio - 50, ratio + 50, -0.7):
                assert accepts(model, state, neuron, target, np.exp(draw)) == (draw < ratio)


@compiled
def ceiling(model, state, screen, neuron, target):
    screening.refresh(model, state, screen, state.labels[neuron])
    screening.refresh(model, state, screen, target)
    return screening.log_ceiling(model, state, screen, neuron, state.labels[neuron], target)


def test_the_screen_lies_above_every_ratio_and_low_enough_to_refuse_most_wrong_moves():
    for scene in [*map(random_scene, range(8)), settled_scene(0, n_neurons=60)]:
        raster, _, model, state = scene
        screen, ceilings = screening.new_screen(model, state), []
        for neuron, home in enumerate(state.labels):
            for target in set(state.labels) - {home}:
                ceilings.append(ceiling(model, state, screen, neuron, target))
                ratio = plain.log_move_ratio(raster, state.labels, omega_of(scene), PRIOR, neuron, target)
                assert ceilings[-1] >= ratio + 2
    assert np.quantile(ceilings, 0.8) < -3


@compiled
def update_blocked(model, state, a_member):
    lone_neurons.update_blocked(model, state, a_member)


@pytest.mark.parametrize("n_frames", [3, 63, 64, 65, 130])
def test_a_group_of_one_gets_the_draws_of_any_other(n_frames):
    raster = simulate(9, n_frames, 3, p=0.5, lambda0=0.3).raster | (np.arange(n_frames) == 0)
    short, usual = (scene_of(raster, [0, 1, 1, 2, 3, 3, 3, 4, 5]) for _ in range(2))
    for _ in range(5):
        update_blocked(short.model, short.state, np.zeros(len(short.state.slots), np.int64))
        update_activity(usual.model, usual.state, False)
        for name in ("rng", "omega", "groups"):
            assert np.array_equal(getattr(short.state, name), getattr(usual.state, name))
    assert short.state.omega[[0, 2, 4, 5]].any()


@compiled
def birth_ratio(model, state, scratch, on_frames, on_spikes, on_before, q):
    slot = open_group(model, state)
    state.groups[slot].on_frames = on_frames
    return birth.log_birth_ratio(model, state, scratch, slot, on_spikes, on_before, q)


@pytest.mark.parametrize("seed", range(8))
def test_the_birth_ratio_is_the_paper_s(seed):
    raster, _, model, state = scene = random_scene(seed)
    rng = np.random.default_rng(seed)
    founders, omega = rng.random(len(raster)) < rng.uniform(0.3, 0.9), rng.random(model.n_frames) < 0.4
    scratch = birth.new_scratch(model, state)
    scratch.targets[founders], scratch.leaving[:] = birth.NEW, 1
    expected = plain.log_birth_ratio(raster, state.labels, omega_of(scene), PRIOR, founders, omega, 2, 7.5)
    found = birth_ratio(model, state, scratch, omega.sum(), raster[founders][:, omega].sum(), 2, 7.5)
    assert found == pytest.approx(expected, abs=1e-7)


@compiled
def choose_often(model, state, screen, neuron, q, uniformly, chosen):
    annealed._refresh_screen(model, state, screen, q, uniformly)
    for index in range(len(chosen)):
        chosen[index] = annealed._choose_target(model, state, screen, neuron, q, uniformly)


@pytest.mark.parametrize("uniformly", [False, True])
@pytest.mark.parametrize("neuron", [0, 3, 5])
def test_an_annealed_neuron_moves_as_often_as_the_rule_says(neuron, uniformly):
    labels, q, draws = np.array([0, 0, 0, 1, 1, 2]), 2.0, 200_000
    raster, _, model, state = scene = scene_of([[1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2, labels)
    state.omega[:3] = pack_rows([[1, 0, 0], [0, 1, 0], [1, 1, 0]])
    recount(model, state)
    choose_often(
        model,
        state,
        screening.new_screen(model, state),
        neuron,
        q,
        uniformly,
        chosen := np.zeros(draws, np.int64),
    )
    sizes = np.bincount(np.delete(labels, neuron), minlength=3)
    rest, expected = sizes[labels[neuron]], {birth.NEW: q / (q + 5)}
    for target in {0, 1, 2} - {labels[neuron]}:
        ratio = np.exp(plain.log_move_ratio(raster, labels, omega_of(scene), PRIOR, neuron, target))
        ratio *= (PRIOR.a_n + sizes[target]) / (PRIOR.a_n + rest) * (q + 5) / 5
        ratio *= 1 if uniformly else max(rest, 1) / sizes[target]
        expected[target] = (5 / 3 if uniformly else sizes[target]) / (q + 5) * min(1, ratio)
    for target, chance in expected.items():
        assert stats.binomtest(int(np.sum(chosen == target)), draws, chance).pvalue > 1e-5


@pytest.mark.parametrize(("rule", "memory"), [("cumulative", 1), ("from_prior", 0), ("off", None)])
def test_hyperparameters_follow_their_rule(rule, memory):
    raster, _, model, state = scene = settled_scene(0)
    sampler, row = Annealed(AnnealedMethod(hyper_update=rule, q_alpha0=0, tau=3)), np.zeros(1, TRACE)
    learnt = np.zeros(7)
    for step in (1, 2, 3):
        sampler.run(model, state, step, row)
        rows, omega = raster[state.labels == 1], omega_of(scene)[1]
        news = np.array([omega.sum(), (1 - omega).sum(), *plain.counts(rows, omega), len(rows)])
        learnt = learnt if memory is None else memory * learnt + news / (1 + np.exp(-step / 3))
        found = [state.groups[1][name] for name in ("a_p", "b_p", "a_0", "b_0", "a_1", "b_1", "a_n")]
        assert found == pytest.approx(np.array([*PRIOR[:6], PRIOR.a_n]) + learnt)


@pytest.mark.parametrize("newborns", ["one", "several"])
def test_how_many_groups_a_step_opens(newborns):
    """Each neuron draws "new" with chance 1/4. With several newborns, later neurons join them too."""
    settings = AnnealedMethod(
        schedule="constant", q_alpha0=199 / 600, birth="always", newborns=newborns, initial_ensembles=1
    )
    model, opened, moved = scene_of(np.eye(200), np.zeros(200)).model, [], []
    for seed in range(100):
        sampler, row = Annealed(settings), np.zeros(1, TRACE)
        sampler.run(model, sampler.start(model, random.new_generator(seed)), 1, row)
        opened.append(row["n_ensembles"][0] - 1)
        moved.append(row["moved"][0])
    expected = 0.0
    for _ in range(200):
        expected += 1 / 4 + 3 / 4 * expected / 199 * (newborns == "several")
    assert np.mean(opened) == (1 if newborns == "one" else pytest.approx(50, abs=2.5))
    assert np.mean(moved) == pytest.approx(expected, abs=4)


def test_schedules():
    steps = np.array([1, 4, 10**7])
    assert np.allclose(
        schedule("exponential", 50, 4, steps), [[38.94, 18.394, 0], [0.56218, 0.73106, 1]], 1e-4
    )
    assert np.allclose(schedule("power_law", 50, 4, steps), [[50, 12.5, 5e-6], [0.5, 0.8, 1]])
    assert np.allclose(schedule("constant", 50, 4, steps), [[50] * 3, [1] * 3])


@pytest.mark.parametrize("collapsed", [False, True])
def test_each_update_of_omega_samples_its_exact_conditional(collapsed):
    raster, _, model, state = scene_of([[1, 1, 0, 0], [1, 0, 0, 1], [1, 1, 0, 0]], [0, 0, 0])
    seen = np.zeros(16)
    for _ in range(8000):
        for _ in range(4):
            update_activity(model, state, collapsed)
        seen[int(f"{state.omega[0, 0]:04b}"[::-1], 2)] += 1
    weights = np.exp(plain.all_evidences(raster, PRIOR))
    expected = 8000 * weights / weights.sum()
    assert np.abs((seen - expected) / np.sqrt(expected + 1)).max() < 4.5


@compiled
def draw_many(rng, a, b, words, betas, gammas):
    for index in range(len(words)):
        words[index] = random.random_word(rng)
    for index in range(len(betas)):
        betas[index] = random.beta(rng, a, b)
        gammas[index] = evidence.log_gamma(gammas[index])


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.7), (1.0, 5.0), (10.0, 1.0), (3e3, 4e5)])
def test_random_numbers_and_log_gamma(a, b):
    rng, points = random.new_generator(3), np.geomspace(1e-3, 1e9, 20_000)
    expected = plain.split_mix(int(rng[0]), 5)
    draw_many(rng, a, b, words := np.zeros(5, np.uint64), betas := np.zeros(20_000), gammas := points.copy())
    assert words.tolist() == expected
    assert stats.kstest(betas, stats.beta(a, b).cdf).pvalue > 1e-4
    assert np.allclose(gammas, gammaln(points), rtol=1e-12, atol=1e-11)
