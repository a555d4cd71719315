"""The small drawings of a fit's page, as SVG paths: a hundred figures of Matplotlib would take a minute."""

import math

import numpy as np

from ensweep.report.style import GROUP_COLOURS

# Every sketch is drawn into a square of this side, which the page stretches.
SIDE = 1000
MOST_COLUMNS, MOST_DOTS = 400, 3000
# A probe is a hundred times as long as it is wide, and drawn to scale it would be a line.
NARROWEST_MAP = 0.25


def colour_of(ensemble: int) -> str:
    return GROUP_COLOURS[ensemble % len(GROUP_COLOURS)]


def flattened(positions: np.ndarray) -> np.ndarray:
    """The two coordinates that vary most, within the unit square."""
    known = positions[np.isfinite(positions).all(axis=1)]
    if not len(known):
        return np.full((len(positions), 2), np.nan)
    spans = np.ptp(known, axis=0)
    axes = np.sort(np.argsort(-spans, kind="stable")[:2])
    scale = np.minimum(spans.max(), spans[axes] / NARROWEST_MAP)
    return (positions[:, axes] - known.min(axis=0)[axes]) / np.where(scale > 0, scale, 1)


def dots(points: np.ndarray) -> str:
    """Points within the unit square, as strokes of no length that the page gives round ends."""
    known = points[np.isfinite(points).all(axis=1)]
    shown = known[:: max(1, math.ceil(len(known) / MOST_DOTS))]
    return "".join(f"M{SIDE * x:.0f} {SIDE * (1 - y):.0f}h0" for x, y in shown)


def bars(heights: np.ndarray, top: float, gap: float = 0.0) -> str:
    """Bars side by side, each less `gap` of its width."""
    width = SIDE / len(heights)
    scaled = np.round(SIDE * np.clip(np.nan_to_num(heights) / (top or 1), 0, 1))
    return "".join(
        f"M{(place + gap / 2) * width:.1f} {SIDE}v-{scaled[place]:.0f}h{(1 - gap) * width:.1f}V{SIDE}"
        for place in np.flatnonzero(scaled)
    )


def curve(values: np.ndarray, top: float) -> str:
    """A line that breaks where a value is unknown."""
    known = np.flatnonzero(~np.isnan(values))
    return "".join(
        f"{'L' if step == 1 else 'M'}{SIDE * (place + 0.5) / len(values):.0f} "
        f"{SIDE * (1 - values[place] / (top or 1)):.0f}"
        for place, step in zip(known, np.diff(known, prepend=-2), strict=True)
    )


def squares(values: np.ndarray, top: float) -> str:
    """A map of x × y cells, with y upwards. Each has a square whose area shows its value."""
    pitch = SIDE / len(values)
    sides = np.round(pitch * np.sqrt(np.clip(np.nan_to_num(values) / (top or 1), 0, 1)))
    return "".join(
        f"M{(x + 0.5) * pitch - side / 2:.0f} {SIDE - (y + 0.5) * pitch - side / 2:.0f}"
        f"h{side:.0f}v{side:.0f}h-{side:.0f}z"
        for (x, y), side in np.ndenumerate(sides)
        if side
    )


def loop(values: np.ndarray, top: float) -> str:
    """A closed curve over evenly spaced angles, with a cross at its centre."""
    turns = np.exp(-2j * np.pi * np.arange(len(values)) / len(values))
    points = SIDE / 2 * (1 + 1j + turns * values / (top or 1))[~np.isnan(values)]
    corners = "L".join(f"{point.real:.0f} {point.imag:.0f}" for point in points)
    return f"M{SIDE // 2} {SIDE // 2}m-30 0h60m-30 -30v60" + f"M{corners}z" * bool(corners)
