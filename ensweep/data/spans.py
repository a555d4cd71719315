"""Stretches of time, as rows of [start, stop] in seconds."""

import numpy as np
from numpy.typing import ArrayLike

# Overlaps below a millionth of a frame are rounding error.
_SHARE_DECIMALS = 6


def merged(spans: ArrayLike, within: float = 0.0) -> np.ndarray:
    """In order, with those that overlap or lie `within` of each other joined."""
    spans = np.asarray(spans, dtype=np.float64).reshape(-1, 2)
    spans = spans[spans[:, 0] <= spans[:, 1]]
    if not len(spans):
        return spans
    starts, stops = spans[np.argsort(spans[:, 0])].T
    reached = np.maximum.accumulate(stops)
    opens = np.append(True, starts[1:] > reached[:-1] + within)
    return np.column_stack([starts[opens], reached[np.append(opens[1:], True)]])


def observed_in(spans: np.ndarray) -> np.ndarray:
    """A unit for which no intervals are stated was observed throughout."""
    return merged(spans) if len(spans) else np.array([[-np.inf, np.inf]])


def share_within(spans: ArrayLike, starts: np.ndarray, width: float) -> np.ndarray:
    """How much of each [start, start + width) lies within the spans, from 0 to 1."""
    inside = np.clip(merged(spans), starts.min(), starts.max() + width)
    if not len(inside):
        return np.zeros(starts.shape)
    elapsed = np.repeat(np.append(0, np.cumsum(inside[:, 1] - inside[:, 0])), 2)[1:-1]
    before, after = (np.interp(edges, inside.ravel(), elapsed) for edges in (starts, starts + width))
    return np.round((after - before) / width, _SHARE_DECIMALS)


def lie_within(spans: ArrayLike, seconds: np.ndarray) -> np.ndarray:
    """Both ends of a span count."""
    starts, stops = merged(spans).T
    return np.searchsorted(starts, seconds, side="right") > np.searchsorted(stops, seconds, side="left")


def next_starts(times: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The first start after each time, or infinity."""
    ordered = np.sort(starts[np.isfinite(starts)])
    return np.append(ordered, np.inf)[np.searchsorted(ordered, times, side="right")]
