"""The tables of a sweep's report, as text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ensweep.methods.inference import Inference
from ensweep.report.measures import (
    BEST_MATCH,
    COUNT,
    HELDOUT,
    MISSING,
    NO_SCORE,
    SECONDS,
    TRUTH_SCORES,
    decimals_for,
    number,
    value_text,
)
from ensweep.report.sweep.dimensions import Design, has_any, short_key
from ensweep.report.sweep.scaling import SIZE_NAMES, slopes, timed_measures, typical_times
from ensweep.report.sweep.stability import stability
from ensweep.sweeping.trial import SEED_KEYS

MAX_ROWS = 16
_MAX_LEVELS = 12
_MAX_ERROR_LENGTH = 600


@dataclass(frozen=True)
class PageTable:
    """Columns of text, then columns of numbers."""

    labels: Sequence[str]
    numbers: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def best_table(design: Design) -> PageTable:
    ranking = design.ranking()
    keys = [key for key in design.keys if key == "sampler" or design.settings[key].nunique() > 1]
    others = [each for each in (*TRUTH_SCORES, HELDOUT) if has_any(design.trials, each)]
    measures = [
        each for each in dict.fromkeys([design.score, *others, COUNT, SECONDS]) if each is not NO_SCORE
    ]
    is_ranked = len(ranking) > 1 and design.score is not NO_SCORE
    rows = []
    for setting in ranking[:MAX_ROWS]:
        trials = design.trials_of(setting)
        values = [
            MISSING if pd.isna(value) else value_text(value) for value in design.settings.loc[setting, keys]
        ]
        rows.append(
            [
                *values,
                *(_mean_and_sd(trials[each.column], each.decimals) for each in measures),
                str(len(trials)),
            ]
        )
    is_partial = any(MISSING in row[len(keys) :] for row in rows)
    notes = [
        f"The best {MAX_ROWS} of {len(ranking):,} settings." if len(ranking) > MAX_ROWS else "",
        "Mean ± standard deviation over seeds." if design.n_seeds > 1 else "",
        "Among equal scores the quicker comes first." if is_ranked else "",
        "A dash is a score that the method or the data does not give." if is_partial else "",
        "Data with no ensemble comes last: its Best Match is 1 if none is found, and otherwise 0."
        if design.trials["is_null"].any()
        else "",
        "Best Match leads, as the true ensembles overlap or leave neurons out, which the ARI cannot express."
        if design.score is BEST_MATCH
        else "",
        design.score.caveat,
        "The data differs between settings, and easy data ranks high." if design.varies_data else "",
    ]
    headings = [*(each.label for each in measures), "Trials"]
    return PageTable([short_key(key) for key in keys], headings, rows, " ".join(filter(None, notes)))


def slopes_table(design: Design, size_keys: Sequence[str], series_keys: Sequence[str]) -> PageTable:
    measures = timed_measures(design)
    rows = []
    for name, trials in design.series(series_keys):
        row = [name]
        for measure in measures:
            times = typical_times(trials, measure, size_keys)
            exponents = slopes(times[list(size_keys)].to_numpy(), times["seconds"].to_numpy())
            row += [MISSING if np.isnan(exponent) else f"{exponent:.2f}" for exponent in exponents]
        rows.append(row)
    headings = [
        f"{measure.label.removesuffix(' (s)')}: slope in {SIZE_NAMES[key]}"
        for measure in measures
        for key in size_keys
    ]
    return PageTable(["Series"], headings, rows, "Each slope holds the other size fixed.")


def stability_table(series: Sequence[tuple[str, Sequence[Inference]]]) -> PageTable:
    rows = []
    for name, runs in series:
        found = stability(runs)
        counts = pd.Series([run.ensembles_found for run in runs])
        columns = (counts, found["share_in_20"], found["seed_agreement"], found["seed_match"])
        rows.append([name, *map(_mean_and_sd, columns, (1, 2, 2, 2)), str(len(runs))])
    return PageTable(
        ["Setting"],
        [COUNT.label, "Share in the largest 20", "ARI between seeds", "Best Match between seeds", "Seeds"],
        rows,
        "The count and Best Match are of ensembles alone. The share and the ARI take in background groups "
        "too, and leave out neurons that never fire.",
    )


def failures_table(failed: pd.DataFrame, axes: Sequence[str]) -> PageTable:
    """A row for each distinct error, the commonest first."""
    keys = [key for key in dict.fromkeys(["sampler", *axes, "seed"]) if key in failed]
    causes = sorted(
        failed.groupby(failed["error"].fillna("unknown").astype(str)), key=lambda each: -len(each[1])
    )
    rows = []
    for error, trials in causes[:MAX_ROWS]:
        first = trials.iloc[0]
        example = " ".join(f"{key}={value_text(first[key])}" for key in keys if pd.notna(first[key]))
        text = str(error)
        cut = text if len(text) <= _MAX_ERROR_LENGTH else f"{text[:_MAX_ERROR_LENGTH]}…"
        rows.append([cut, example, f"{len(trials):,}"])
    more = f"{len(causes) - MAX_ROWS:,} other errors are in results.csv. " if len(causes) > MAX_ROWS else ""
    return PageTable(
        ["Error", "First trial with it"], ["Trials"], rows, f"{more}Running the sweep again retries them."
    )


def setup_table(design: Design, config: Mapping[str, Any]) -> PageTable:
    """The swept keys with their values, then the values of one trial's other keys."""
    swept = [key for key in (*design.keys, *SEED_KEYS) if key in design.trials]
    rows = [[key, _levels_text(design.trials[key])] for key in swept]
    others: dict[str, list[str]] = {}
    for key, value in config.items():
        if key not in swept and value is not None:
            group, dot, rest = key.partition(".")
            entry = f"{rest}={value_text(value)}" if dot else value_text(value)
            others.setdefault(group, []).insert(len(others.get(group, ())) if dot else 0, entry)
    rows += [
        [f"{group}.*" if len(entries) > 1 else group, ", ".join(entries)] for group, entries in others.items()
    ]
    return PageTable(
        ["Key", "Values"], [], rows, "Keys that were not swept have the values of the best setting."
    )


def _levels_text(column: pd.Series) -> str:
    levels = column.dropna().drop_duplicates()
    texts = [value_text(level) for level in (levels.sort_values() if levels.dtype.kind in "iuf" else levels)]
    if len(texts) > _MAX_LEVELS:
        return f"{', '.join(texts[:3])}, …, {texts[-1]} ({len(texts):,} values)"
    return ", ".join(texts)


def _mean_and_sd(values: pd.Series, decimals: int | None) -> str:
    values = values.dropna().astype(float)
    places = decimals_for(values.mean()) if decimals is None else decimals
    mean = number(values.mean(), places)
    return mean if len(values) < 2 else f"{mean} ± {number(values.std(), places)}"
