"""Tests activity against a variable by shifting the variable in time, which keeps both autocorrelations."""

import numpy as np

from ensweep.analysis.significance import family_p_values

N_SHIFTS = 2000
# Shifts are exact only for a recording whose end joins its start. Without this factor on the p-values, up to
# 8% of unrelated variables of one kind came out below 0.05.
CAUTION = 1.5
# A variable repeats when its autocorrelation falls to 0 and comes back to this, at least three times over.
REPEATING, FEWEST_CYCLES = 0.5, 3
# Few and long pieces leave an ensemble's own rhythm intact, and 12 realign by chance next to never.
MOST_PIECES = 12
# Each way of turning the pieces gives all its shifts for one FFT, so a few ways are enough.
N_TURNS = 8


def variance_explained(activity: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """η²: the share of each row's variance that lies between the groups of frames."""
    shares = np.zeros(len(activity))
    for index, row in enumerate(activity):
        known = ~np.isnan(row)
        if known.any() and np.ptp(row[known]):
            centred = row[known] - row[known].mean(dtype=np.float64)
            sums, counts = np.bincount(groups[known], centred), np.bincount(groups[known])
            shares[index] = np.sum(sums**2 / np.maximum(counts, 1)) / (centred @ centred)
    return shares


def shift_p_values(
    activity: np.ndarray, groupings: list[np.ndarray], line: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Whether activity differs between the groups of any grouping of frames, or rises along `line`.

    A periodic stimulus lines up with itself again under a circular shift, which would hide any response.
    Such a variable is first cut into pieces of a cycle or more, and each piece is turned on its own.
    """
    from scipy import fft

    if not len(activity):
        return np.empty(0)
    n_frames = activity.shape[1]
    spectra = fft.rfft(_without_trend(activity))
    frames = np.arange(n_frames)
    n_pieces = min(MOST_PIECES, n_frames // _cycle(groupings, line))

    def scores(order: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        def explained(column: np.ndarray) -> np.ndarray:
            unit = (column[order] / np.sqrt(np.count_nonzero(column))).astype(np.float32)
            return fft.irfft(spectra * fft.rfft(unit).conj(), n_frames)[:, shifts] ** 2

        squares = [sum(explained(groups == each) for each in np.unique(groups)) for groups in groupings]
        if line is not None and np.ptp(line):
            squares.append(explained((line - line.mean()) / line.std()))
        return np.sqrt(np.array(squares))

    if n_pieces == 1:
        draws = [scores(frames, np.unique(np.arange(N_SHIFTS) * n_frames // N_SHIFTS))]
    else:
        draws = [scores(frames, frames[:1])]
        for _ in range(N_TURNS):
            turned = [np.roll(piece, rng.integers(len(piece))) for piece in np.array_split(frames, n_pieces)]
            draws.append(scores(np.concatenate(turned), rng.integers(n_frames, size=N_SHIFTS // N_TURNS)))
    return np.minimum(CAUTION * family_p_values(np.concatenate(draws, axis=2)), 1)


def _without_trend(activity: np.ndarray) -> np.ndarray:
    """Any two trends agree best unshifted, so a trend is no evidence. Nor is an unobserved frame."""
    residuals = np.zeros(activity.shape, np.float32)
    for residual, row in zip(residuals, activity, strict=True):
        known = np.flatnonzero(~np.isnan(row))
        if len(known) > 2 and np.ptp(row[known]):
            time, centred = known - known.mean(), row[known] - row[known].mean(dtype=np.float64)
            residual[known] = centred - time * (time @ centred) / (time @ time)
    return residuals


def _cycle(groupings: list[np.ndarray], line: np.ndarray | None) -> int:
    """The longest period in the variable, in frames; all the frames if it has none."""
    groups = groupings[0]
    if line is not None:
        signals = [line]
    else:
        # Stimuli in random order still come at a regular pace, which shows in the changes.
        changes = np.diff(groups, prepend=groups[0]) != 0
        blur = np.ones(max(1, len(groups) // (4 * (1 + int(changes.sum())))))
        signals = [np.convolve(changes, blur, "same"), *(groups == each for each in np.unique(groups))]
    return max(map(_period, signals)) or len(groups)


def _period(signal: np.ndarray) -> int:
    from scipy import fft

    length = len(signal)
    padded = fft.next_fast_len(2 * length, real=True)
    lags = np.arange(length // FEWEST_CYCLES + 1)
    covariance = fft.irfft(np.abs(fft.rfft(signal - signal.mean(), padded)) ** 2, padded)[lags] / (
        length - lags
    )
    has_fallen = np.logical_or.accumulate(covariance <= 0)
    is_back = has_fallen & (covariance > REPEATING * covariance[0]) & (covariance[0] > 0)
    if not is_back.any():
        return 0
    first = int(np.argmax(is_back))
    end = first + int(np.argmin(np.append(is_back[first:], False)))
    return first + int(np.argmax(covariance[first:end]))
