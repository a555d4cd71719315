"""The look that all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ensweep.support.text import printable

FORMATS = ("png", "pdf")
WIDTH = 11.0
INK = "#22262b"
MUTED = "#69717b"
BACKGROUND_GREY = "#9aa0a6"

# After Okabe and Ito, with a lighter pink and no yellow. Markers and dashes back the colours up.
SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e88fb5", "#e69f00", "#56b4e9", "#332288", INK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", (0, (1, 1)))
# From Paul Tol's muted and vibrant schemes, ordered so that colour-blind readers can tell neighbours apart.
GROUP_COLOURS = (
    "#332288",
    "#ee7733",
    "#44aa99",
    "#117733",
    "#0077bb",
    "#882255",
    "#999933",
    "#aa4499",
    "#33bbee",
    "#cc6677",
)

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "text.color": INK,
    # Users' text may hold dollar signs and backslashes.
    "text.parse_math": False,
    "text.usetex": False,
    "figure.facecolor": "white",
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.h_pad": 0.06,
    "axes.facecolor": "white",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.grid": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e8eb",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "savefig.bbox": None,
}


class _NotebookFigure(Figure):
    """A figure that a notebook can show although pyplot never saw it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in ensweep's style and leave the caller's settings alone. Works as a decorator too."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return _NotebookFigure(figsize=(width, height), dpi=130, layout="constrained")


@house_style()
def render(figure: Figure, file_format: str) -> bytes:
    """The figure as "png" or "pdf". Equal figures give equal bytes."""
    buffer = io.BytesIO()
    if file_format == "pdf":
        figure.savefig(buffer, format="pdf", dpi=figure.dpi, metadata={"CreationDate": None})
    else:
        figure.savefig(buffer, format="png", dpi=figure.dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def render_all(figure: Figure) -> dict[str, bytes]:
    """The figure in each of FORMATS. Its layout is fixed from then on."""
    png = render(figure, "png")
    # Laying a figure out is half the work of saving it, and once is enough.
    figure.set_layout_engine(None)
    return {"png": png, "pdf": render(figure, "pdf")}


def series_style(index: int) -> dict[str, Any]:
    return {
        "color": SERIES_COLOURS[index % len(SERIES_COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
    }


def legend_above(figure: Figure, axes: Axes) -> None:
    """One legend for all panels, in as many columns as its longest name allows."""
    handles = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_child")]
    names = [fit_text(str(line.get_label()), 65, lines=2) for line in handles]
    columns = max(2, 140 // (8 + max(map(len, names))))
    rows = math.ceil(len(names) / columns)
    figure.legend(
        handles, names, loc="outside upper left", ncols=math.ceil(len(names) / rows), handlelength=2.6
    )


def group_colours(labels: np.ndarray, background: np.ndarray) -> np.ndarray:
    """An RGB row for each label; grey for the background and for silent neurons."""
    palette = np.array([to_rgb(colour) for colour in GROUP_COLOURS])
    colours = palette[labels % len(palette)]
    colours[background | (labels < 0)] = to_rgb(BACKGROUND_GREY)
    return colours


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 1, 10, adding the 2s and 5s when it is short. Call it after plotting."""
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    steps = (1.0,) if decades > 2.5 else (1.0, 2.0, 5.0) if decades > 0.8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def fit_text(text: str, width: int, lines: int = 1) -> str:
    """Make any text fit a label. The middle goes, since paths and settings differ at their ends."""
    text = printable(text)
    room = width * lines
    if len(text) > room:
        text = text[: room // 3] + "…" + text[len(text) - (room - room // 3 - 1) :]
    return textwrap.fill(text, width, break_on_hyphens=False)
