import doctest
import inspect
from dataclasses import fields

import numpy as np
import pytest

from ensweep.data.recording import Recording
from ensweep.data.simulation import drawing, simulating
from ensweep.data.simulation.generators import GENERATORS, draw_regime
from ensweep.data.simulation.lifelike import smooth_lognormal
from ensweep.data.simulation.regimes import NULLS, REGIMES, Regime
from ensweep.data.simulation.simulating import simulate
from ensweep.data.simulation.surrogates import altered
from ensweep.support.errors import EnsweepError


def values_of(recording):
    return np.vstack([block for _, block in recording.value_blocks()])


def run_lengths(raster):
    edges = np.diff(raster.astype(int), prepend=0, append=0, axis=1)
    return np.nonzero(edges == -1)[1] - np.nonzero(edges == 1)[1]


def test_own_rates_are_log_normal():
    logs = np.log(simulate("lifelike", 300, 5000, 0, rate=0.05, rate_spread=0.5).raster.mean(axis=1))
    assert np.median(logs) == pytest.approx(np.log(0.05), abs=0.1)
    assert logs.std() == pytest.approx(0.5, abs=0.07)
    assert simulate("lifelike", 300, 5000, 0, rate_max=0.03).raster.mean(axis=1).max() < 0.04


def test_members_join_with_a_probability_of_their_own_and_the_rest_never():
    recording = simulate(1300, 2000, data="lifelike", ensemble_size=150, rate=0, p=0.2)
    raster = recording.raster
    joining = np.concatenate(
        [
            raster[rows][:, on == 1].mean(axis=1)
            for rows, on in zip(recording.members, recording.activity, strict=True)
        ]
    )
    assert np.quantile(joining, [0.1, 0.5, 0.9]) == pytest.approx([0.26, 0.5, 0.74], abs=0.05)
    assert not raster[recording.labels < 0].any() and np.count_nonzero(recording.labels < 0) == 100
    assert recording.activity.mean() == pytest.approx(0.2, abs=0.01)


def test_overlap_and_background():
    shared = simulate("lifelike", 300, 50, overlap=True, background=0.5)
    assert [len(rows) for rows in shared.members] == [25] * 8
    assert 200 > len(np.unique(np.concatenate(shared.members))) <= 150
    assert [len(rows) for rows in simulate("lifelike", 300, 50, 4, background=0.2).members] == [60] * 4
    assert [len(rows) for rows in simulate("lifelike", n_neurons=40, n_frames=50).members] == [5] * 8


def test_events_last_a_geometric_time():
    lengths = run_lengths(simulate("lifelike", n_ensembles=0, rate=0.003, rate_spread=0, duration=8).raster)
    assert lengths.mean() == pytest.approx(8, rel=0.08)
    assert np.mean(lengths == 1) == pytest.approx(1 / 8, abs=0.02)


def test_members_start_up_to_jitter_frames_late():
    keys = {"n_ensembles": 1, "rate": 0, "p": 0.002, "join_low": 1, "join_high": 1}
    onsets = np.flatnonzero(simulate("lifelike", **keys).activity[0])
    spikes = np.nonzero(simulate("lifelike", jitter=3, **keys).raster)[1]
    assert set(spikes - onsets[np.searchsorted(onsets, spikes, side="right") - 1]) == {0, 1, 2, 3}


@pytest.mark.parametrize(("n_frames", "width"), [(300, 5), (100, 150)])
def test_the_smooth_factor_has_mean_1_and_the_kernels_correlation(n_frames, width):
    rng = np.random.default_rng(0)
    factors = np.array([smooth_lognormal(rng, n_frames, 0.5, width) for _ in range(3000)])
    logs = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.03) and logs.std() == pytest.approx(0.5, abs=0.02)
    for lag in (10, n_frames - 1):
        wanted = np.exp(-(lag**2) / (4 * width**2))
        assert np.corrcoef(logs[:, 0], logs[:, lag])[0, 1] == pytest.approx(wanted, abs=0.06)


def test_gain_is_shared_and_drift_is_not():
    def slow_correlation(**keys):
        raster = simulate(40, 8000, 0, data="lifelike", rate=0.1, rate_spread=0, **keys).raster
        slow = raster.reshape(40, -1, 40).mean(axis=2)
        assert slow.var(axis=1).mean() > 2 * 0.1 * 0.9 / 40
        return np.corrcoef(slow)[np.triu_indices(40, 1)].mean()

    assert slow_correlation(gain=0.8, gain_width=20) > 0.5
    assert abs(slow_correlation(drift=0.8)) < 0.05


def test_counts_are_poisson_and_members_gain_their_mean_and_a_boost():
    keys = {"rate": 2, "rate_spread": 0, "join_low": 1, "join_high": 1, "boost_low": 1, "boost_high": 1}
    recording = simulate("lifelike", n_ensembles=1, output="counts", p=0.2, **keys)
    counts, on = values_of(recording)[recording.members[0]], recording.activity[0] == 1
    assert recording.value_kind == "counts"
    moments = [moment(counts[:, when]) for when in (~on, on) for moment in (np.mean, np.var)]
    assert moments == pytest.approx([2, 2, 5, 5], rel=0.05)


def test_calcium_is_the_raster_under_a_decay():
    quiet = {"n_frames": 2000, "noise_low": 0, "noise_high": 0}
    traces = values_of(simulate("lifelike", output="calcium", **quiet))
    impulses = traces[:, 1:] - np.exp(-1 / 10) * traces[:, :-1]
    spikes = simulate("lifelike", **quiet).raster[:, 1:] == 1
    assert np.array_equal(impulses > 1e-3, spikes)
    assert (impulses[spikes].mean(), impulses[spikes].std()) == pytest.approx((1, 0.5), abs=0.02)
    noise = values_of(simulate("lifelike", 300, 2000, 0, output="calcium", rate=0)).std(axis=1)
    assert (noise.min(), noise.max()) == pytest.approx((0.15, 0.4), abs=0.02)


def test_moelter_gives_everyone_events_and_only_members_shared_ones():
    recording = simulate(40, 20_000, 1, data="moelter", p=0.02, rate_low=4, rate_high=4)
    traces, on = values_of(recording), recording.activity[0, 1:] == 1
    # With a half-life of two frames, what a frame adds at rest is what it loses.
    lost = 1 - 2**-0.5
    added = ((traces[:, 1:] + 1) - (1 - lost) * (traces[:, :-1] + 1)) / lost
    members, others = added[recording.labels == 0], added[recording.labels < 0]
    assert (members[:, ~on].mean(), members[:, on].mean()) == pytest.approx((1, 6), rel=0.03)
    assert (others[:, ~on].mean(), others[:, on].mean()) == pytest.approx((1.1, 1.1), rel=0.05)


def test_herzog_has_one_ensemble_at_a_time_and_meets_its_rates():
    recording = simulate("herzog", rate_sd=0)
    assert set(recording.activity.sum(axis=0)) == {0, 1} and set(recording.activity.sum(axis=1)) == {33}
    assert set(recording.raster.sum(axis=1)) == {100}
    driven = (recording.membership.T @ recording.activity) > 0
    for spikes, wanted in zip(recording.raster == 1, driven, strict=True):
        assert np.count_nonzero(spikes & wanted) == min(100, wanted.sum())
    assert simulate("herzog").raster.mean(axis=1).std() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("name", REGIMES)
def test_every_regime_has_ensembles_and_its_null_has_none(name):
    for regime, has_some in ((REGIMES[name], True), (NULLS[name], False)):
        short = draw_regime(Regime(regime.generator, {**regime.keys, "n_frames": 100, "n_neurons": 200}))
        assert bool(short.members) == has_some and 0 < short.density < 1


def test_a_regime_by_name_is_the_tables_row():
    named = simulate(regime="herzog", seed=3)
    assert named.content_hash() == simulate("herzog", seed=3).content_hash()
    options = GENERATORS["regime"].options(regime="herzog")
    assert (options.n_neurons, options.n_frames) == named.raster.shape
    nulls = [simulate(regime=name, as_null=True) for name in ("rates", "small")]
    assert not np.array_equal(*(each.bits for each in nulls))
    assert len({generator.version() for generator in GENERATORS.values()}) == len(GENERATORS)


def test_values_too_large_to_keep_are_drawn_again_the_same(monkeypatch):
    keys = {"n_neurons": 30, "n_frames": 300, "output": "calcium", "drift": 1, "plant": 1}
    kept = simulate(data="lifelike", **keys)
    monkeypatch.setattr(drawing, "MAX_HELD_CELLS", 0)
    monkeypatch.setattr("ensweep.data.recording.MAX_KEPT_RATES", 0)
    drawn = simulate(data="lifelike", **keys)
    assert drawn.rates is None and np.array_equal(values_of(drawn), kept.rates)


@pytest.mark.parametrize("output", ["raster", "counts", "calcium"])
def test_a_shift_turns_each_neuron_round_its_own_observed_frames(output):
    plain = simulate(20, 200, 2, data="lifelike", output=output, rate=0.1)
    values = values_of(plain)
    values[::2, 50:90] = values[3] = np.nan
    shifted = altered(Recording.from_values(values, plain.value_kind), "shift", 0, seed=1)
    assert shifted.members == [] and np.array_equal(np.isnan(values_of(shifted)), np.isnan(values))
    offsets = set()
    for before, after in zip(values[4:], values_of(shifted)[4:], strict=True):
        before, after = before[~np.isnan(before)], after[~np.isnan(after)]
        offsets.add(next(by for by in range(200) if np.array_equal(np.roll(before, by), after)))
    assert len(offsets) > 12


@pytest.mark.parametrize(("output", "duration"), [("raster", 6), ("counts", 1), ("calcium", 1)])
def test_planted_events_are_like_the_recordings_own(output, duration):
    keys = {"n_ensembles": 0, "output": output, "duration": duration, "rate": 0.01, "rate_spread": 0}
    shifted, planted = (simulate(60, data="lifelike", surrogate="shift", plant=k, **keys) for k in (0, 1))
    added, (members,) = values_of(planted) - values_of(shifted), planted.members
    assert added.min() == 0 and np.array_equal(np.flatnonzero(added.any(axis=1)), members)
    assert len(members) == 15
    if output == "raster":
        assert run_lengths(added > 0).mean() == pytest.approx(6, rel=0.2) and added.max() == 1
    if output == "counts":
        assert set(np.unique(added)) <= {0, 1, 2} and 0.4 < (added > 0).sum() / (15 * 60) < 0.9
    if output == "calcium":
        rises = np.diff(added[members], axis=1)
        assert 0.5 < np.median(rises[rises > 0.5]) < 1.5 and run_lengths(added > 0).mean() > 4
    assert added[members][:, planted.activity[0] == 1].sum() > 0.5 * added.sum()


def test_planting_spares_gaps_and_silent_neurons_and_shrinks_to_fit():
    values = values_of(simulate(20, 100, 0, data="lifelike", rate=0.2, rate_spread=0))
    values[:4], values[:, :40] = 0, np.nan
    planted = altered(Recording.from_values(values, "binary"), "shift", 5, seed=0)
    assert [len(rows) for rows in planted.members] == [4] * 5 and not planted.raster[:4].any()
    assert not planted.raster[:, :40].any() and not planted.activity[:, :40].any()
    assert planted.activity.sum(axis=1).max() <= 15


def test_planting_with_no_shift_keeps_the_known_truth_or_says_that_it_is_unknown():
    plain = simulate(60, 300, 2)
    planted = simulate(60, 300, 2, plant=1)
    assert [len(rows) for rows in planted.members] == [30, 30, 15] and len(planted.activity) == 3
    assert (planted.raster >= plain.raster).all()
    assert "scored as false" in altered(plain.with_members(None), None, 1, 0).description


@pytest.mark.parametrize(
    ("data", "keys", "says"),
    [
        ("lifelike", {"ensemble_size": 50}, "data.overlap=true"),
        ("lifelike", {"output": "spikes"}, "raster, counts, calcium"),
        ("lifelike", {"join_low": 0.9}, "at most data.join_high"),
        ("lifelike", {"duration": 0}, "data.duration"),
        ("lifelike", {"rate": 2}, "data.rate"),
        ("lifelike", {"overlap": "yes"}, "true or false"),
        ("lifelike", {"lambda1": 0.6}, 'belongs to data="synthetic"'),
        ("lifelike", {"jiter": 1}, "did you mean jitter"),
        ("moelter", {"rate_low": 0}, "data.rate_low"),
        ("herzog", {"n_frames": 5}, "data.occupancy"),
        ("herzog", {"surrogate": "shuffle"}, "none or shift"),
        ("herzog", {"plant": 1, "plant_size": 151}, "data.plant_size"),
        ("herzog", {"plant": -1}, "data.plant"),
        ("regime", {"regime": "all"}, "rates, overlap"),
        ("real", {}, "no generator"),
    ],
)
def test_bad_keys_get_their_remedy(data, keys, says):
    with pytest.raises(EnsweepError, match=says):
        simulate(data=data, **keys)


def test_help_names_every_key_and_regime_and_its_example_runs():
    keys = {each.name for generator in GENERATORS.values() for each in fields(generator.options)}
    assert [name for name in (*keys, *REGIMES) if name not in inspect.getdoc(simulate)] == []
    assert doctest.testmod(simulating, globs={}).failed == 0
