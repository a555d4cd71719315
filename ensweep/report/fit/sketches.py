"""The small drawings of a fit's page, as SVG paths and pixels: a hundred figures would take a minute."""

import io
import math

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.image import imsave

from ensweep.report.recording_figures import inked

# Every sketch is drawn into a square of this side, which the page stretches.
SIDE = 1000
MOST_DOTS, N_SHADES = 3000, 16
# A probe is a hundred times as long as it is wide, and drawn to scale it would be a line.
NARROWEST_MAP = 0.25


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
    if not gap:
        steps = np.flatnonzero(np.diff(scaled, prepend=0))
        outline = "".join(f"H{place * width:.0f}V{SIDE - scaled[place]:.0f}" for place in steps)
        return f"M0 {SIDE}{outline}H{SIDE}V{SIDE}"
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


def shades(values: np.ndarray, top: float, row_colours: list[str]) -> bytes:
    """A PNG with a pixel a value. Where that is unknown, the page's hatching shows through."""
    strength = np.round(N_SHADES * np.nan_to_num(values) / (top or 1)) / N_SHADES
    colours = inked(strength, to_rgba_array(row_colours)[:, :3])
    pixels = np.dstack([colours, np.where(np.isnan(values), 0, 255).astype(np.uint8)])
    imsave(png := io.BytesIO(), pixels, format="png")
    return png.getvalue()
