"""Which figures and tables a sweep calls for, going by what it varied."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from matplotlib.figure import Figure

from ensweep.methods.inference import Inference
from ensweep.report import recording_figures
from ensweep.report.measures import NO_SCORE, value_text
from ensweep.report.sweep import chain_figures, scaling
from ensweep.report.sweep import figures as sweep_figures
from ensweep.report.sweep import tables as sweep_tables
from ensweep.report.sweep.dimensions import Design, Dimension, is_data_key, short_key
from ensweep.report.sweep.method_table import MethodTable, method_table
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.stored import StoredSweep

_MAX_LISTED_SETTINGS = 24
_MAX_SERIES, _MAX_FACETS, _MAX_CURVE_FIGURES = 8, 4, 3
# These bound how many trial files a report opens, however large the sweep.
_MAX_TRACED_SETTINGS, _MAX_TRACED_SEEDS, _MAX_LABEL_PANELS = 9, 10, 6
_BAND_TEXT = "Lines are means over seeds, and bands hold the central 90% of them."


@dataclass(frozen=True)
class Section:
    """A figure with its caption, a table, or both. The figure is drawn only when asked for."""

    slug: str
    title: str
    text: str = ""
    draw: Callable[[], Figure] | None = None
    table: sweep_tables.PageTable | None = None
    methods: MethodTable | None = None


def method_sections(design: Design) -> Iterator[Section]:
    if table := method_table(design):
        yield Section("methods", "Methods × regimes", methods=table)


def comparison_sections(design: Design) -> Iterator[Section]:
    """All that the table alone can show."""
    n_settings = len(design.settings)
    title = "Result" if n_settings == 1 else "Settings" if design.score is NO_SCORE else "Best settings"
    yield Section("best", title, table=sweep_tables.best_table(design))
    on_one_line = (
        len(design.dimensions) == 1 and design.dimensions[0].numeric and design.dimensions[0].everywhere
    )
    if len(design.trials) > 1 and n_settings <= _MAX_LISTED_SETTINGS and not on_one_line:
        text = f"Diamonds are means, and dots are single seeds. {_usual_text(design)}"
        yield Section(
            "settings", "Accuracy and time by setting", text, partial(sweep_figures.settings_figure, design)
        )
    yield from _scaling(design)
    yield from _curves(design)
    yield from _heat_map(design)
    if n_settings > 1 and design.score is not NO_SCORE:
        with_front = not design.varies_data
        # With a series for each point, colour would say nothing that the other figures do not.
        keys = design.split(
            _MAX_SERIES, [each for each in design.dimensions if each.key.startswith("data.")]
        )[0]
        text = "A point is one setting, averaged over seeds. Up and to the left is better."
        draw = partial(sweep_figures.trade_off_figure, design, keys, with_front)
        yield Section("accuracy-time", "Accuracy against time", text, draw)


def trial_sections(stored: StoredSweep, design: Design) -> Iterator[Section]:
    """Chains and partitions of a few trials. Seeds are taken in order, never picked by their result."""
    ranking = design.ranking()
    inference = cache(stored.inference)
    recording = cache(stored.recording)

    def trial_ids(setting: int) -> list[str]:
        return design.trials_of(setting).sort_values("repeat")["trial_id"].head(_MAX_TRACED_SEEDS).tolist()

    def runs(settings: Sequence[int]) -> list[tuple[str, list[Inference]]]:
        return [(design.name(each), [inference(trial) for trial in trial_ids(each)]) for each in settings]

    def truth(trial_id: str) -> np.ndarray | None:
        return recording(trial_id).labels if design.has_truth else None

    chosen, selection = _some_settings(design, _MAX_TRACED_SETTINGS)
    if not design.has_truth:
        table = sweep_tables.stability_table(runs(chosen))
        yield Section("stability", "Ensembles and their stability", table=table)
    if traced := [each for each in chosen if design.trials_of(each)["steps"].max() > 1]:
        notes = [
            _BAND_TEXT if design.n_seeds > 1 else "",
            selection,
            "Methods that take one step are left out." if len(traced) < len(chosen) else "",
        ]
        styles = design.styles([design.trials_of(each) for each in traced])
        draw = partial(chain_figures.traces_figure, runs(traced), styles, design.score)
        yield Section("traces", "Progress over steps", " ".join(notes), draw)

    chosen, selection = _some_settings(design, _MAX_LABEL_PANELS)
    firsts = [(design.name(each), trial_ids(each)[0]) for each in chosen]
    chains = [(name, inference(each), truth(each)) for name, each in firsts if len(inference(each).snapshots)]
    if chains:
        text = (
            "A row is a neuron, and its colour is its group in the chain of the first seed. Groups that are "
            f"gone by the end are grey. {selection}"
            f"{' Those that keep no snapshots are left out.' if len(chains) < len(firsts) else ''}"
        )
        yield Section("labels", "Labels over steps", text, partial(chain_figures.labels_figure, chains))

    best = trial_ids(ranking[0])[0]
    data, found = recording(best), inference(best)
    seed = value_text(design.trials.set_index("trial_id").loc[best, "seed"])
    role = "The best setting" if len(ranking) > 1 and design.score is not NO_SCORE else "Setting"
    which = f"{role}: {design.name(ranking[0])}, seed {seed}."
    text = " ".join([which, f"Data: {data.description.rstrip('.')}.", *found.notes, *found.warnings])
    yield Section("raster", "Sorted raster", text, partial(recording_figures.sorted_raster, data, found))
    has_ensembles = not found.groups["background"].all()
    if has_ensembles:
        draw = partial(recording_figures.activity_figure, data, found)
        yield Section("activity", "Ensemble activity", which, draw)
    if data.rates is not None:
        text = "A neuron of median activity, among those that have any."
        draw = partial(recording_figures.threshold_figure, data, found)
        yield Section("threshold", "From rate to what was fitted", text, draw)
        if has_ensembles:
            text = f"The largest ensembles: members' rates and their mean, above what was fitted. {which}"
            draw = partial(recording_figures.ensemble_rates_figure, data, found)
            yield Section("rates", "Rates by ensemble", text, draw)


def finished_sections(stored: StoredSweep, design: Design, whole: Design) -> Iterator[Section]:
    """`design` has the trials that are compared, and `whole` all that were run."""
    yield from comparison_sections(design)
    try:
        yield from trial_sections(stored, design)
    except (EnsweepError, OSError) as error:
        yield Section(
            "missing", "Figures left out", f"Some figures need files that could not be read: {error}"
        )
    best = design.trials_of(design.ranking()[0])["trial_id"]
    first, last = stored.config(best.iloc[0]), stored.config(best.iloc[-1])
    config = first | ({"data.seed": "${seed}"} if first.get("data.seed") != last.get("data.seed") else {})
    yield Section("setup", "What was run", table=sweep_tables.setup_table(whole, config))


def _scaling(design: Design) -> Iterator[Section]:
    size_keys = [
        key for key in scaling.SIZE_NAMES if key in design.keys and design.settings[key].nunique() > 1
    ]
    if not size_keys:
        return
    keys, averaged = design.split(_MAX_SERIES, [each for each in design.dimensions if each.key in size_keys])
    text = (
        "Points are geometric means over seeds, and at a slope of 1 time grows in proportion to size. "
        f"A size is left out where most trials never reached the ARI. {_averaged_text(averaged)}"
    )
    table = sweep_tables.slopes_table(design, size_keys, keys) if len(size_keys) > 1 else None
    yield Section("scaling", "Scaling", text, partial(scaling.scaling_figure, design, size_keys, keys), table)


def _curves(design: Design) -> Iterator[Section]:
    numeric = sorted((each for each in design.dimensions if each.numeric), key=lambda each: -len(each.levels))
    # Two points make a poor curve: draw one only for a sweep that has no better.
    chosen = [each for each in numeric if len(each.levels) > 2] or [
        each for each in numeric if each.everywhere
    ][:1]
    for along in (chosen or numeric[:1])[:_MAX_CURVE_FIGURES]:
        keys, averaged = design.split(_MAX_SERIES, [along])
        notes = [
            _BAND_TEXT if design.n_seeds > 1 else "",
            _averaged_text(averaged),
            "" if along.everywhere else f"A level line is a series that has no {short_key(along.key)}.",
        ]
        slug = "curves-" + re.sub(r"\W", "-", along.key, flags=re.ASCII)
        draw = partial(sweep_figures.curves_figure, design, along, keys)
        yield Section(slug, f"Effect of {along.key}", " ".join(notes), draw)


def _heat_map(design: Design) -> Iterator[Section]:
    # The table of methods is the map of the regimes.
    dimensions = [each for each in design.dimensions if each.key != "data.regime"]
    pairs = [pair for pair in itertools.combinations(dimensions, 2) if _is_grid(design, *pair)]
    if not pairs:
        return
    pair = max(
        pairs,
        key=lambda pair: (
            sum(each.numeric and each.everywhere for each in pair),
            sum(each.key != "sampler" for each in pair),
            len(pair[0].levels) * len(pair[1].levels),
        ),
    )
    across, up = sorted(pair, key=lambda each: (not each.numeric, -len(each.levels)))
    keys, averaged = design.split(_MAX_FACETS, pair)
    text = (
        f"A cell is the mean over seeds, and an empty one has no finished trial. {_averaged_text(averaged)}"
    )
    draw = partial(sweep_figures.heat_map_figure, design, across, up, keys)
    yield Section("heat-map", f"{across.key} × {up.key}", text, draw)


def _is_grid(design: Design, first: Dimension, second: Dimension) -> bool:
    """Whether two dimensions are crossed wherever both apply, and make more than a corner of the sweep."""
    rows = design.settings.dropna(subset=[first.key, second.key])
    others = [each.key for each in design.dimensions if each not in (first, second)]
    n_cells = len(first.levels) * len(second.levels)
    n_panels = len(rows[others].drop_duplicates()) if others else 1
    if n_cells == 4 and len(others) and not (first.everywhere and second.everywhere):
        return False
    return len(rows) > 0.6 * n_cells * n_panels


def _some_settings(design: Design, limit: int) -> tuple[list[int], str]:
    """Up to `limit` settings in the sweep's own order, and a sentence on how they were chosen."""
    ranking = design.ranking()
    if len(ranking) <= limit:
        return sorted(ranking), ""
    kinds = [rows for _, rows in design.series([key for key in design.keys if is_data_key(key)])]
    alike = next((rows for rows in kinds if not rows["is_null"].any()), kinds[0])["setting"].unique().tolist()
    if len(design.colours) > 1 and 1 < len(alike) <= limit:
        chosen, how = alike, "those on the first kind of data"
    else:
        places = np.linspace(0, len(ranking) - 1, min(limit, 6))
        chosen, how = [ranking[round(place)] for place in places], "at even steps from the best to the worst"
    return sorted(chosen), f"These are {len(chosen)} of the {len(ranking):,} settings, {how}."


def _averaged_text(keys: Sequence[str]) -> str:
    return f"Averaged over {', '.join(keys)}." if keys else ""


def _usual_text(design: Design) -> str:
    usual = [
        f"{short_key(key)}={value_text(value)}" for key, value in design.usual.items() if key != "sampler"
    ]
    return f"Where a name does not say otherwise: {', '.join(usual)}." if usual else ""
