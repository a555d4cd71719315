"""From counts and traces to 0 and 1: a neuron is active where its value is above its threshold."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.recording import Recording, empty_bits, pack_rows
from ensweep.data.sources import Remarks
from ensweep.support.errors import EnsweepError

MAX_KEPT_RATES = 2 * 10**6
_DEFAULT_LEVELS = {"threshold": 0.0, "zscore": 2.0, "quantile": 0.9, "kurtosis": 1.0}
_WORDING = {
    "threshold": "active above {:g}",
    "zscore": "active above a z-score of {:g}",
    "quantile": "active above each neuron's {:g} quantile",
    "kurtosis": "active where the rate, scaled to mean 1, is above {:g} × its kurtosis over time",
}


@dataclass(frozen=True)
class Rule:
    method: str
    level: float

    def thresholds(self, values: np.ndarray) -> np.ndarray:
        if self.method == "threshold":
            return np.full(len(values), self.level)
        values = values.astype(np.float64, copy=False)
        if self.method == "kurtosis":
            return self.level * _kurtosis_thresholds(np.nan_to_num(values))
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
Z_SCORE = Rule("zscore", _DEFAULT_LEVELS["zscore"])


def choose_rule(
    options: FileOptions, default: Rule, values_are: str, remarks: Remarks, warn: bool = True
) -> Rule:
    is_default = options.binarizes_by_default
    method = "threshold" if options.binarize == "auto" else options.binarize
    level = _DEFAULT_LEVELS[method] if options.threshold is None else float(options.threshold)
    rule = default if is_default else Rule(method, level)
    statement = f"{values_are}, " + _WORDING[rule.method].format(rule.level).replace("above 1 × ", "above ")
    remarks.facts.append(
        statement + (" (the default)" if options.threshold is None and method != "kurtosis" else "")
    )
    if is_default and warn:
        remarks.doubts.append(
            f"binarised by default: {statement}; set data.binarize and data.threshold to choose"
        )
    return rule


def binarize(
    blocks: Iterable[np.ndarray], rule: Rule, ids: np.ndarray, n_frames: int, frame_times: np.ndarray | None
) -> Recording:
    bits = empty_bits(len(ids), n_frames)
    thresholds = np.empty(len(ids), dtype=np.float32)
    rates = (
        np.empty((len(ids), n_frames), dtype=np.float32) if len(ids) * n_frames <= MAX_KEPT_RATES else None
    )
    done = 0
    for block in blocks:
        rows = slice(done, done + len(block))
        levels = rule.thresholds(block)
        # A stored float32 0.1 is not above a threshold of 0.1.
        levels = (
            levels.astype(block.dtype) if rule.method == "threshold" and block.dtype.kind == "f" else levels
        )
        bits[rows] = pack_rows(block > levels[:, None])
        if rates is not None:
            rates[rows], thresholds[rows] = block, levels
        done = rows.stop
    return Recording(
        bits, n_frames, None, None, ids, frame_times, rates, None if rates is None else thresholds
    )


def _kurtosis_thresholds(rates: np.ndarray) -> np.ndarray:
    """Pearson's kurtosis of time under each row taken as a density, in units of the row's mean."""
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
    return kurtosis * rates.mean(axis=1)
