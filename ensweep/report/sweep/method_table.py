"""Methods × regimes: what each method finds, what it invents where there is nothing, and its time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ensweep.report.measures import COUNT, MISSING, SECONDS, number
from ensweep.report.sweep.dimensions import Design, is_data_key

MAX_METHODS, MAX_REGIMES = 8, 40
# A regime and its null differ in nothing but these.
_EMPTYING_KEYS = ("data.as_null", "data.plant", "data.n_ensembles")


@dataclass(frozen=True)
class Cell:
    """One method on one regime, as means over seeds; NaN where no trial finished."""

    score: float
    false_ensembles: float
    seconds: float
    is_best: bool = False

    def texts(self) -> tuple[str, str, str]:
        false = "0" if self.false_ensembles == 0 else number(self.false_ensembles, 1)
        seconds = MISSING if np.isnan(self.seconds) else number(float(f"{self.seconds:.2g}"))
        return number(self.score, 2), false, seconds


@dataclass(frozen=True)
class MethodTable:
    score_name: str
    # The name and the colour of each.
    methods: Sequence[tuple[str, str]]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    means: Sequence[Cell]
    # Of each method, how many of its fits of nulls reported an ensemble; empty if there are no nulls.
    alarms: Sequence[str]
    note: str


def method_table(design: Design) -> MethodTable | None:
    """None unless the truth is known and the sweep sets methods against several kinds of data."""
    data_keys = [key for key in design.keys if is_data_key(key)]
    is_comparison = design.varies_data and (len(design.colours) > 1 or design.trials["is_null"].any())
    if not design.has_truth or not (is_comparison or "data.regime" in design.keys):
        return None
    methods = design.series([key for key in design.naming_keys if key not in data_keys])
    if len(methods) > MAX_METHODS or len(design.settings[data_keys].drop_duplicates()) > 2 * MAX_REGIMES:
        return None
    rows = [
        (name, _with_best([_cell(design, trials, regime, null) for _, trials in methods]))
        for name, regime, null in _regimes(design, data_keys)
    ]
    nulls = [trials.loc[trials["is_null"], COUNT.column] for _, trials in methods]
    return MethodTable(
        design.score.short_label,
        [(name, design.colour_of(trials)) for name, trials in methods],
        rows,
        _with_best([_mean(column) for column in zip(*(cells for _, cells in rows), strict=True)]),
        [f"{(counts > 0).sum()} of {len(counts)}" for counts in nulls] if any(map(len, nulls)) else [],
        _note(design),
    )


def _regimes(design: Design, data_keys: Sequence[str]) -> Iterator[tuple[str, pd.Index, pd.Index]]:
    """The name of each kind of data, its trials, and those of its null. A null of no regime stands alone."""
    shared = [key for key in data_keys if key not in _EMPTYING_KEYS]
    named = [key for key in data_keys if key != "data.as_null"]
    for _, kin in design.series(shared):
        null, full = kin[kin["is_null"]], kin[~kin["is_null"]]
        for name, trials in design.series(named, full if len(full) else null):
            yield (
                name if design.is_named(trials, named) else "all",
                trials.index.difference(null.index),
                null.index,
            )


def _cell(design: Design, trials: pd.DataFrame, regime: pd.Index, null: pd.Index) -> Cell:
    full, empty = (trials[trials.index.isin(chosen)] for chosen in (regime, null))
    timed = full if len(regime) else empty
    return Cell(full[design.score.column].mean(), empty[COUNT.column].mean(), timed[SECONDS.column].mean())


def _mean(cells: Sequence[Cell]) -> Cell:
    return Cell(*pd.DataFrame([(each.score, each.false_ensembles, each.seconds) for each in cells]).mean())


def _with_best(cells: Sequence[Cell]) -> list[Cell]:
    """The best of several, to the two places that are shown."""
    scores = pd.Series([each.score for each in cells]).round(2)
    return [
        Cell(each.score, each.false_ensembles, each.seconds, len(cells) > 1 and score == scores.max())
        for each, score in zip(cells, scores, strict=True)
    ]


def _note(design: Design) -> str:
    notes = [
        f"{design.score.short_label} is 1 for the true ensembles, and bold marks the best of a row.",
        "False is the number of ensembles reported in the regime's null, which has the same kind of neurons "
        "and no ensemble."
        if design.trials["is_null"].any()
        else "",
        f"Cells are means over {design.n_seeds} seeds." if design.n_seeds > 1 else "There is one seed.",
        "Times are wall-clock seconds on one core, beside other trials. A dash has no trial to go by.",
    ]
    return " ".join(filter(None, notes))
