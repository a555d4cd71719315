"""Whether the members of known ensembles fire together in a recording, more than other neurons do.

Shifting neurons in time is no test of that: under a population-wide gain, any group beats its shifts. So
the correlation that a gain would give is taken off, and what is left is ranked among random groups of like
neurons. Those share the gain, the drift and the time course of the recording with the members.
"""

from dataclasses import dataclass

import numpy as np

from ensweep.analysis.significance import family_p_values
from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.from_members import z_scores

N_GROUPS = 999
# Members may be late, so frames are also summed by these; a sum is used if it leaves enough bins.
POOLINGS, FEWEST_BINS = (1, 4, 16), 100
# Samples of this size bound time and memory, and cost a test next to no power.
MOST_CONTROLS, MOST_MEMBERS, MOST_CELLS = 1000, 150, 50_000_000
# With fewer neurons outside it, an ensemble cannot be told from a gain.
FEWEST_OUTSIDERS = 5
# A neuron's coupling to the gain is its trimmed mean correlation, which its own ensemble does not raise.
TRIMMED = 0.2
# Like neurons are those of one band of rate and coupling. A band is several ensembles wide, or random
# groups would be the ensemble itself.
MOST_BANDS, ENSEMBLES_A_BAND = 8, 2.5
# Rates saturate, so a strong gain correlates the busiest neurons up to a third more than their couplings say.
# Random groups share that misfit if they are like the ensemble. So the margin, a share of the gain's
# correlation, grows as the members' ranks, in mean or spread, lie more standard deviations from theirs.
RANK_DEVIATIONS, GAIN_MARGINS = (1.5, 4.0), (0.05, 0.5)
N_FREQUENCY_BANDS = 48


@dataclass
class Recurrence:
    coactivity: np.ndarray
    """The mean correlation between an ensemble's members."""
    chance_coactivity: np.ndarray
    p_value: np.ndarray


class _Pairs:
    """Correlations of z-scores at one time scale, and their variances were the neurons shifted apart."""

    def __init__(self, z: np.ndarray, controls: np.ndarray) -> None:
        self.z, self.controls = z, controls
        self.norms = np.sqrt(np.maximum(np.einsum("ij,ij->i", z, z), 1e-12))
        self.spectra = _banded_spectra(z) / self.norms[:, None] ** 2
        self.with_controls = z @ z[controls].T / np.outer(self.norms, self.norms[controls])
        self.with_controls[controls, np.arange(len(controls))] = np.nan
        self.among_controls = np.nan_to_num(self.with_controls[controls])
        self.coupling = self.coupling_to(np.ones(len(controls), bool))

    def coupling_to(self, outside: np.ndarray) -> np.ndarray:
        """Scaled so that a gain gives two neurons the product of their couplings as correlation."""
        ranked = np.sort(self.with_controls[:, outside], axis=1)
        cut = max(1, int(TRIMMED * ranked.shape[1]))
        typical = ranked[:, cut:-cut].mean(axis=1)
        # Without a gain the level is noise, and dividing by it would blow the couplings up.
        noise = np.linalg.norm(self.spectra[self.controls].mean(axis=0)) / np.sqrt(ranked.shape[1])
        return typical / np.sqrt(max(typical[self.controls[outside]].mean(), 0) + noise)

    def correlation_sums(self, rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Over the ordered pairs of these rows, and then of each group of positions in `controls`."""
        total = (self.z[rows] / self.norms[rows, None]).sum(axis=0, dtype=np.float64)
        own = total @ total - np.count_nonzero(self.z[rows].any(axis=1))
        sums = [self.among_controls[group[:, None], group].sum() for group in groups]
        return np.array([own, *sums])


def recurrence(recording: Recording, members: list[np.ndarray], rng: np.random.Generator) -> Recurrence:
    """NaN for an ensemble with fewer than two members that vary, or with too few neurons outside it."""
    found = Recurrence(*np.full((3, len(members)), np.nan))
    varying = np.flatnonzero(
        np.hstack([z_scores(block).any(axis=1) for _, block in recording.value_blocks()])
    )
    controls = _sample(varying, MOST_CONTROLS, rng)
    alive = [np.intersect1d(rows, varying) for rows in members]
    outsiders = [~np.isin(controls, rows) for rows in alive]
    tested = [k for k, rows in enumerate(alive) if len(rows) > 1 and outsiders[k].sum() >= FEWEST_OUTSIDERS]
    if not tested:
        return found
    samples = [_sample(alive[k], MOST_MEMBERS, rng) for k in tested]
    held = np.unique(np.concatenate([controls, *samples]))
    rates, z = count_spikes(recording.bits)[held], _held_z_scores(recording, held)
    widths = [width for width in POOLINGS if width == 1 or z.shape[1] // width >= FEWEST_BINS]
    sums = np.empty((len(widths), len(tested), 7, 1 + N_GROUPS))
    for scale, width in enumerate(widths):
        pairs = _Pairs(_pooled(z, width), np.searchsorted(held, controls))
        for index, (k, rows) in enumerate(zip(tested, samples, strict=True)):
            sums[scale, index] = _group_means(pairs, np.searchsorted(held, rows), outsiders[k], rates, rng)
    correlation, excess, variance, *ranks = np.moveaxis(sums, 2, 0)
    n_pairs = np.array([len(rows) * (len(rows) - 1) / 2 for rows in samples])
    errors = np.sqrt(np.maximum(variance, 1e-20) / n_pairs[:, None])
    found.coactivity[tested] = correlation[0, :, 0]
    found.chance_coactivity[tested] = correlation[0, :, 0] - excess[0, :, 0] + excess[0, :, 1:].mean(axis=1)
    beyond_misfit = excess - _margins(np.array(ranks)) * np.maximum(correlation - excess, 0)
    found.p_value[tested] = np.maximum(family_p_values(excess / errors), _above_zero(beyond_misfit / errors))
    return found


def _margins(ranks: np.ndarray) -> np.ndarray:
    """For each group, by how far the most unusual moment of its ranks lies from the other groups'."""
    centred = ranks - ranks.mean(axis=-1, keepdims=True)
    deviations = np.abs(centred) / (centred.std(axis=-1, keepdims=True) + 1e-9)
    return np.interp(deviations.max(axis=0), RANK_DEVIATIONS, GAIN_MARGINS)


def _above_zero(scores: np.ndarray) -> np.ndarray:
    """To rank first is not enough: the members may be the busiest neurons, or merely the least opposed."""
    from scipy.special import ndtr

    return np.minimum(len(scores) * ndtr(-scores[:, :, 0].max(axis=0)), 1)


def _group_means(
    pairs: _Pairs, rows: np.ndarray, outside: np.ndarray, rates: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Statistics × groups: the ensemble first, and then the random groups.

    They are the means over pairs of the correlation, of its excess over the gain's and of its variance; and
    the mean and spread of the neurons' ranks by rate and by coupling.
    """
    # Trimming does not remove an ensemble that is a large part of the population.
    coupling = pairs.coupling if outside.mean() > 1 - TRIMMED else pairs.coupling_to(outside)
    by_rate, by_coupling = (np.argsort(np.argsort(each, kind="stable")) for each in (rates, coupling))
    likeness = by_rate + by_coupling
    groups = _like_groups(likeness[rows], likeness[pairs.controls], rng)
    everyone = np.vstack([rows, pairs.controls[groups]])
    correlation = pairs.correlation_sums(rows, groups)
    excess = correlation - _product_sums(coupling[everyone, None])
    sums = np.array([correlation, excess, _product_sums(pairs.spectra[everyone])])
    ranks = [
        moment(each[everyone], axis=1) for each in (by_rate, by_coupling) for moment in (np.mean, np.std)
    ]
    return np.vstack([sums / (len(rows) * (len(rows) - 1)), *ranks])


def _product_sums(vectors: np.ndarray) -> np.ndarray:
    """For groups × neurons × components: the sum of the dot products of two different neurons."""
    totals = vectors.sum(axis=1)
    return np.einsum("gc,gc->g", totals, totals) - np.einsum("gnc,gnc->g", vectors, vectors)


def _like_groups(members: np.ndarray, controls: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Groups × positions in `controls`: each has as many neurons from each band as the ensemble."""
    n_bands = int(np.clip(len(controls) // (ENSEMBLES_A_BAND * len(members)), 1, MOST_BANDS))
    bands = np.array_split(np.argsort(controls, kind="stable"), n_bands)
    band_of = np.searchsorted([controls[band[0]] for band in bands[1:]], members, side="right")
    chosen = []
    for index, count in zip(*np.unique(band_of, return_counts=True), strict=True):
        lots = rng.random((N_GROUPS, len(bands[index])), np.float32)
        chosen.append(bands[index][np.argpartition(lots, count - 1, axis=1)[:, :count]])
    return np.hstack(chosen)


def _sample(rows: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))


def _held_z_scores(recording: Recording, held: np.ndarray) -> np.ndarray:
    width = -(-len(held) * recording.n_frames // MOST_CELLS)
    parts = [
        _pooled(z_scores(block[held[(held >= rows.start) & (held < rows.stop)] - rows.start]), width)
        for rows, block in recording.value_blocks()
    ]
    return np.concatenate(parts)


def _pooled(z: np.ndarray, width: int) -> np.ndarray:
    return z if width == 1 else np.add.reduceat(z, np.arange(0, z.shape[1], width), axis=1)


def _banded_spectra(z: np.ndarray) -> np.ndarray:
    """Rows whose dot product is the variance of two neurons' product over shifts (Bartlett's formula)."""
    from scipy import fft

    n_bins = z.shape[1]
    firsts = np.unique(np.geomspace(1, n_bins // 2, N_FREQUENCY_BANDS).astype(int))
    scale = np.sqrt(2 / np.diff(firsts, append=n_bins // 2 + 1)) / n_bins
    return np.array([np.add.reduceat(np.abs(fft.rfft(row)) ** 2, firsts) * scale for row in z])
