"""Each neuron's threshold, from the frames in which it was observed. It is active above it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.packing import empty_bits, full_bits, pack_above, pack_rows
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

# Two standard deviations and the top tenth are the customary cuts; 1 is the paper's own threshold.
DEFAULT_LEVELS = {"threshold": 0.0, "zscore": 2.0, "quantile": 0.9, "kurtosis": 1.0}


@dataclass(frozen=True)
class Rule:
    method: str
    level: float
    gaps_are_zero: bool = False

    def apply(self, values: Values, rates: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, Any]:
        """The packed raster, the thresholds, and the packed mask of what is not NaN, if any is.

        It takes one pass over the values, which also copies them into `rates`.
        """
        bits, thresholds, observed = empty_bits(*values.shape), np.zeros(values.shape[0]), None
        for rows, block in values.pieces():
            thresholds[rows] = self._thresholds(block)
            bits[rows] = pack_above(block, thresholds[rows])
            if block.dtype.kind == "f" and np.isnan(block).any():
                observed = full_bits(*values.shape) if observed is None else observed
                observed[rows] = pack_rows(~np.isnan(block))
            if rates is not None:
                rates[rows] = block
        return bits, thresholds, observed

    def _thresholds(self, values: np.ndarray) -> np.ndarray:
        if self.method == "threshold":
            # A stored float32 0.1 is not above a threshold of 0.1.
            return np.full(len(values), self.level, values.dtype if values.dtype.kind == "f" else float)
        values = values.astype(np.float64, copy=False)
        values = np.nan_to_num(values) if self.gaps_are_zero else values
        if self.method == "kurtosis":
            return self.level * _kurtosis_thresholds(values)
        has_gaps = np.isnan(values).any()
        with warnings.catch_warnings():
            # A neuron with no values at all gets NaN, which nothing exceeds.
            warnings.simplefilter("ignore", RuntimeWarning)
            if self.method == "quantile":
                return (np.nanquantile if has_gaps else np.quantile)(values, self.level, axis=1)
            mean, deviation = (np.nanmean, np.nanstd) if has_gaps else (np.mean, np.std)
            scored = mean(values, axis=1) + self.level * deviation(values, axis=1)
        # Rounding must not make a constant neuron active.
        highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
        return np.where(highest - lowest <= 1e-12 * np.abs(highest), highest, scored)


ANY_SPIKE = Rule("threshold", 0.0)
Z_SCORE = Rule("zscore", DEFAULT_LEVELS["zscore"])


def _kurtosis_thresholds(rates: np.ndarray) -> np.ndarray:
    """Pearson's kurtosis of time under each row taken as a density, in units of the row's mean."""
    n_observed = np.count_nonzero(~np.isnan(rates), axis=1)
    rates = np.nan_to_num(rates)
    if rates.min(initial=0) < 0:
        raise EnsweepError(
            "data.binarize=kurtosis needs rates, and some values are negative: use zscore or quantile"
        )
    totals = rates.sum(axis=1, keepdims=True)
    density = rates / np.where(totals > 0, totals, 1)
    time = np.arange(rates.shape[1])
    squares = (time - (density * time).sum(axis=1, keepdims=True)) ** 2
    variance, fourth = (density * squares).sum(axis=1), (density * squares**2).sum(axis=1)
    # All spikes in one bin leave the kurtosis undefined; 1 is the least that it can be.
    kurtosis = np.divide(fourth, variance**2, out=np.ones(len(rates)), where=variance > 0)
    return kurtosis * (totals[:, 0] / np.maximum(n_observed, 1))
