"""How time grows with the size of the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ensweep.report.measures import SECONDS, SECONDS_TO_ARI, Measure
from ensweep.report.style import MUTED, fit_text, house_style, new_figure, plain_log_ticks
from ensweep.report.sweep.dimensions import Design, has_any

SIZE_NAMES = {"data.n_neurons": "neurons", "data.n_frames": "frames"}


def timed_measures(design: Design) -> list[Measure]:
    return [each for each in (SECONDS, SECONDS_TO_ARI) if has_any(design.trials, each)]


def typical_times(trials: pd.DataFrame, measure: Measure, size_keys: Sequence[str]) -> pd.DataFrame:
    """The geometric mean at each size. Sizes where most trials never got there are left out."""
    logs = np.log(trials[measure.column].astype(float).where(lambda seconds: seconds > 0))
    groups = pd.Series(logs).groupby([trials[key] for key in size_keys])
    return np.exp(groups.mean()[2 * groups.count() >= groups.size()]).rename("seconds").reset_index()  # type: ignore[attr-defined]


def slopes(sizes: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The exponent of each column of `sizes` in a joint log-log fit; NaN where they cannot be told apart."""
    terms = np.column_stack((np.log(sizes.astype(float)), np.ones(len(sizes))))
    if len(terms) < terms.shape[1] or np.linalg.matrix_rank(terms) < terms.shape[1]:
        return np.full(sizes.shape[1], np.nan)
    return np.linalg.lstsq(terms, np.log(seconds), rcond=None)[0][:-1]


@house_style()
def scaling_figure(design: Design, size_keys: Sequence[str], series_keys: Sequence[str]) -> Figure:
    """Time against size on logarithmic axes, with each series' fitted line and slope."""
    measures = timed_measures(design)
    series = design.series(series_keys)
    figure = new_figure(3.9 + 0.2 * len(series))
    panels = figure.subplots(1, len(measures), sharex=True, sharey=True, squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        for (name, trials), style in zip(series, design.styles([each for _, each in series]), strict=True):
            times = typical_times(trials, measure, size_keys)
            size, seconds = times[list(size_keys)].prod(axis=1).to_numpy(float), times["seconds"].to_numpy()
            (slope,) = slopes(size[:, None], seconds)
            axes.plot(size, seconds, **style | {"linestyle": ""}, alpha=0.75, markeredgewidth=0)
            ends, line = np.empty(0), np.empty(0)
            if np.isfinite(slope):
                ends = np.array([size.min(), size.max()])
                line = np.exp(np.log(seconds).mean() + slope * (np.log(ends) - np.log(size).mean()))
            remark = f"slope {slope:.2f}" if len(ends) else "one size" if len(size) else "not reached"
            axes.plot(
                ends, line, **style, markevery=[], linewidth=1.2, label=f"{fit_text(name, 44)}: {remark}"
            )
        label = " × ".join(SIZE_NAMES[key] for key in size_keys).capitalize()
        axes.set(xscale="log", yscale="log", xlabel=label, ylabel=measure.label)
        axes.tick_params(labelleft=True, color=MUTED)
        axes.grid(True)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    plain_log_ticks(panels[0].xaxis)
    plain_log_ticks(panels[0].yaxis)
    return figure
