"""What `relate`, `project` and `compare` return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ensweep.analysis.comparison import Pairing
from ensweep.analysis.relation import Relation
from ensweep.analysis.significance import LEVEL
from ensweep.api import exports
from ensweep.data.recording import Recording
from ensweep.data.sources import listing
from ensweep.support.console import for_console
from ensweep.support.files import write_whole
from ensweep.support.text import aligned, counted, level_text, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 30
_RELATION_COLUMNS = ("effect_size", "correlation", "p_value", "p_response")
_GROUP_NULLS = (
    "random groups of like rate and coupling to the population",
    "groups that are as close in space",
)
_NO_POSITIONS = (
    "There are no positions, so neighbours that only share neuropil would pass too; for imaging, give "
    "data.positions."
)
_MEMBERS_NULL = "p_value is a rank among shuffles of each fit's members, between neurons of like rate."
_TOO_FEW_ENSEMBLES = (
    "Cannot tell chance here: it shuffles each fit's members, and with so few ensembles that changes nothing."
)


class Relations(pd.DataFrame):
    """What each ensemble follows: a DataFrame with a row an ensemble and variable, from `Result.relate`.

    Both p-values are corrected over the ensembles, and not over the variables.

    Attributes
    ----------
    ensemble, variable, kind : column
        The ensemble, the variable's name, and whether it is a category, number, events, position or angle.
    preferred : column
        The level with the highest mean activity. It means something only where `p_value` is small.
    effect_size : column
        The share of the activity's variance that the variable explains.
    correlation : column
        Of the activity with a number, or with being at the preferred level.
    p_value, p_response : column
        For telling the values apart, and for responding to the events or trials at all.
    tuning : DataFrame
        The mean activity at each level: of a number or an angle in 12 bins, and of a position in 10 × 10.
    aligned : DataFrame
        The mean activity at each lag around events and the onsets of categories.
    """

    _metadata = ["by_variable"]  # noqa: RUF012
    by_variable: dict[str, Relation]

    @classmethod
    def of(cls, by_variable: dict[str, Relation]) -> "Relations":
        """The table of these variables' tests. `Result.relate` calls this."""
        parts = [
            {"ensemble": np.arange(len(each.p_value)), "variable": name, "kind": each.kind}
            | {"preferred": each.levels[each.preferred].astype(object)}
            | {column: getattr(each, column) for column in _RELATION_COLUMNS}
            for name, each in by_variable.items()
        ]
        table = cls(_stacked(parts).infer_objects())
        table.by_variable = by_variable
        return table

    @property
    def tuning(self) -> pd.DataFrame:
        """A row an ensemble, variable and level: the mean `activity` there, over so many `frames`.

        The level of a position is a pair, which is also in the columns `x` and `y`.
        """
        parts = []
        for name, each in self.by_variable.items():
            ensemble, level = np.indices(each.tuning.shape).reshape(2, -1)
            part = {"ensemble": ensemble, "variable": name, "level": each.levels[level].astype(object)}
            part |= {"activity": each.tuning.ravel(), "frames": each.level_frames[level]}
            if each.kind == "position":
                part["x"], part["y"] = np.array(each.levels.tolist())[level].T
            parts.append(part)
        return _stacked(parts).infer_objects()

    @property
    def aligned(self) -> pd.DataFrame:
        """A row an ensemble, variable, level and lag: the mean `activity` around events or onsets."""
        parts = []
        for name, each in self.by_variable.items():
            ensemble, level, lag = np.indices(each.aligned.shape).reshape(3, -1)
            part = {"ensemble": ensemble, "variable": name, "level": each.levels[level].astype(object)}
            parts.append(
                part | {"lag": each.lags[lag], "unit": each.lag_unit, "activity": each.aligned.ravel()}
            )
        return _stacked(parts).infer_objects()

    def tables(self) -> dict[str, exports.Columns]:
        """The three tables as plain columns, by the names of their files."""
        tables = {"relations": self, "tuning": self.tuning, "aligned": self.aligned}
        return {name: columns_of(table) for name, table in tables.items() if len(table) or table is self}

    def figure(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the tuning and the aligned averages, for the eight variables with the smallest p-values.

        Parameters
        ----------
        path : path, optional
            As in `Result.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ensweep.report.fit.answer_figures import tuning_figure

        return exports.deliver(tuning_figure(self.by_variable), path)

    def summary(self) -> str:
        """Text to print: how each variable was read, which ensembles follow it, and against which null."""
        lines = (line for name, each in self.by_variable.items() for line in _relation_lines(name, each))
        return for_console(*lines)

    def __repr__(self) -> str:
        return for_console(super().__repr__())


def _relation_lines(name: str, each: Relation) -> list[str]:
    tuned, count = np.flatnonzero(each.p_value <= LEVEL), counted(len(each.p_value), "ensemble")
    outcome, nulls = f"followed by {len(tuned)} of {count}", _ranks("p_value", each.values.nulls)
    if each.response is not None and each.asks_both:
        responding, what = (
            np.count_nonzero(each.p_response <= LEVEL),
            "events" if each.kind == "events" else "trials",
        )
        outcome = f"{len(tuned)} of {count} told its values apart, and {responding} responded to its {what}"
        nulls += "\n  " + _ranks("p_response", each.response.nulls)
    if not each.is_answerable and not each.asks_both:
        outcome, nulls = "cannot be tested", ""
    rows = [
        [
            str(k),
            for_console(level_text(each.levels[each.preferred[k]])),
            f"{each.effect_size[k]:.1%}",
            f"{each.correlation[k]:+.2f}",
            p_text(each.p_value[k]),
        ]
        for k in tuned
    ]
    lines = [
        each.reading,
        *_listed(["ensemble", "prefers", "variance explained", "correlation", "p-value"], rows),
    ]
    if len(alike := np.flatnonzero(each.only_responds)):
        lines.append(f"Responding, but not shown to tell the values apart: {listing(alike, 100)}.")
    lines += [unanswerable(name, each)] * (not each.is_answerable)
    return [f"{name} ({each.kind}): {outcome}.", *(f"  {line}" for line in (*lines, nulls) if line)]


def _ranks(column: str, nulls: Sequence[str]) -> str:
    if len(nulls) == 1:
        return f"{column} is a rank among {nulls[0]}."
    return f"{column} is the worst of its ranks among: {'; '.join(nulls)}."


def unanswerable(name: str, each: Relation) -> str:
    return (
        f"Cannot tell whether any ensemble follows {name}: it has too few trials, or changes so seldom or so "
        "slowly that drift could mimic it. Following it exactly would give "
        f"p = {each.values.least_p_value:.2f}."
    )


class Comparison(pd.DataFrame):
    """Whether two fits agree: a DataFrame with a row a matched pair of ensembles, from `ensweep.compare`.

    Attributes
    ----------
    a, b, size_a, size_b, shared : column
        The two ensembles, their sizes among the neurons of both recordings, and the neurons that they share.
    jaccard, chance_jaccard : column
        Their Jaccard index, and that of `a` with its best partner after shuffling.
    p_value : column
        A rank among the most surprising pairs of all shuffles, so it allows for the search.
    lost, gained : list of int
        The ensembles without a partner, of the first fit and of the second.
    best_match, chance_best_match : float
        The mean Jaccard index of every ensemble with its best partner, and the same after shuffling.
    notes : list of str
        How the neurons were matched, and what the null was.
    """

    _metadata = ["lost", "gained", "best_match", "chance_best_match", "notes"]  # noqa: RUF012
    lost: list[int]
    gained: list[int]
    best_match: float
    chance_best_match: float
    notes: list[str]

    @classmethod
    def of(cls, pairing: Pairing, matching: str) -> "Comparison":
        """The table of this pairing. `ensweep.compare` calls this."""
        table = cls(pairing.pairs)
        table.lost, table.gained = pairing.lost.tolist(), pairing.gained.tolist()
        table.best_match, table.chance_best_match = pairing.best_match, pairing.chance_best_match
        table.notes = [matching, _MEMBERS_NULL if pairing.is_answerable else _TOO_FEW_ENSEMBLES]
        return table

    def summary(self) -> str:
        """Text to print: the pairs, the ensembles lost and gained, and what chance would give."""
        rows = [
            [*map(str, row[:5]), f"{row[5]:.2f}", f"{row[6]:.2f}", p_text(row[7])]
            for row in self.itertuples(index=False)
        ]
        heading = ["A", "B", "neurons in A", "in B", "shared", "Jaccard", "by chance", "p-value"]
        return for_console(*(aligned([heading, *rows]) if rows else []), *self._outcome(), *self.notes)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the pairs as CSV, and then a row for each ensemble that was lost or gained.

        Parameters
        ----------
        path : path
            The file to write. Its column `status` is "matched", "lost" or "gained".

        Returns
        -------
        Path
            The file.
        """
        parts = [{"status": "matched", **columns_of(self)}]
        parts += [{"status": "lost", "a": self.lost}, {"status": "gained", "b": self.gained}]
        table = _stacked(parts).reindex(columns=["status", *self.columns])
        counts = table.astype(dict.fromkeys(("a", "b", "size_a", "size_b", "shared"), "Int64"))
        target = Path(path).expanduser()
        write_whole(target, counts.to_csv(index=False).encode())
        return target

    def _outcome(self) -> list[str]:
        return [
            f"{counted(len(self), 'pair')} matched. Best Match is {self.best_match:.2f}; chance would give "
            f"{self.chance_best_match:.2f}.",
            f"Lost (only in A): {listing(self.lost, 100) or 'none'}.",
            f"Gained (only in B): {listing(self.gained, 100) or 'none'}.",
        ]

    def __repr__(self) -> str:
        return "\n".join([repr(pd.DataFrame(self)), *self._outcome()])

    def _repr_html_(self) -> str:
        return f"{pd.DataFrame(self).to_html()}<p>{'<br>'.join(self._outcome())}</p>"


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Whether ensembles come back in another recording, from `Result.project`.

    Attributes
    ----------
    table : DataFrame
        A row an ensemble: its `size`, the members `found`, the number of `events`, their `rate` and their
        `threshold`, `coactivity` (the members' mean correlation), `chance_coactivity` (what a gain and random
        groups give) and `p_value`, corrected over the ensembles. `p_anywhere` disregards positions.
    activity : ndarray
        Ensembles × frames: the mean of the members' z-scores, each capped at 3.
    events : DataFrame
        A row an event, where the activity passes the level that members shifted apart in time pass in 1 of
        1000 frames. A gain makes events too: only `p_value` allows for it.
    rate_unit : {"a second", "a frame"}
        Of the column `rate`.
    recording : Recording
        The other recording.
    used_positions : bool
        Whether the test also drew groups that are as close in space as the members.
    matching : str
        How the neurons were matched.
    """

    table: pd.DataFrame
    activity: np.ndarray
    events: pd.DataFrame
    rate_unit: str
    recording: Recording
    used_positions: bool = False
    matching: str = ""

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw each ensemble's activity with its events, beside its members' correlation and chance's.

        Parameters
        ----------
        path : path, optional
            As in `Result.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ensweep.report.fit.answer_figures import projection_figure

        table, events = columns_of(self.table), columns_of(self.events)
        return exports.deliver(projection_figure(self.recording, self.activity, table, events), path)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `table`, `events` and `activity` as CSV files.

        Parameters
        ----------
        folder : path
            It gets projection.csv, projected_events.csv and projected_activity.csv.

        Returns
        -------
        Path
            The folder.
        """
        target = Path(folder).expanduser()
        exports.write_csv(target / "projection.csv", columns_of(self.table.reset_index()))
        exports.write_csv(target / "projected_events.csv", columns_of(self.events))
        exports.write_csv(
            target / "projected_activity.csv", exports.activity_columns(self.recording, self.activity)
        )
        return target

    def summary(self) -> str:
        """Text to print: which ensembles come back, and against which null."""
        table = self.table
        rows = [
            [
                str(k),
                f"{row['found']} of {row['size']}",
                str(row["events"]),
                f"{row['rate']:.3g}",
                f"{row['coactivity']:.3f}",
                f"{row['chance_coactivity']:.3f}",
                p_text(row["p_value"]),
            ]
            for k, row in enumerate(table.to_dict("records"))
        ]
        heading = [
            "ensemble",
            "members",
            "events",
            f"events {self.rate_unit}",
            "coactivity",
            "by chance",
            "p-value",
        ]
        back = np.flatnonzero(table["p_value"] <= LEVEL)
        named = f": {listing(back, 100)}" if len(back) else ""
        outcome = f"Firing together beyond chance in {len(back)} of {counted(len(table), 'ensemble')}{named}."
        notes = [self.matching, _ranks("p_value", _GROUP_NULLS[: 1 + self.used_positions])]
        if not self.used_positions:
            notes.append(_NO_POSITIONS)
        if len(local := np.setdiff1d(np.flatnonzero(table["p_anywhere"] <= LEVEL), back)):
            notes.append(
                "Beyond scattered groups, but not beyond groups as close, so that shared neuropil cannot be "
                f"ruled out: {listing(local, 100)}."
            )
        return for_console(outcome, *_listed(heading, rows), *notes)

    def __repr__(self) -> str:
        return self.summary()


def columns_of(table: pd.DataFrame) -> exports.Columns:
    """Columns of mixed content become text."""
    arrays = {str(name): column.to_numpy() for name, column in table.items()}
    texts = {
        name: np.array(list(map(str, each)), str) for name, each in arrays.items() if each.dtype == object
    }
    return arrays | texts


def _stacked(parts: list[dict[str, Any]]) -> pd.DataFrame:
    tables = [pd.DataFrame(part) for part in parts]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _listed(heading: list[str], rows: list[list[str]]) -> list[str]:
    more = [f"and {len(rows) - MOST_ROWS:,} more"] * (len(rows) > MOST_ROWS)
    return aligned([heading, *rows[:MOST_ROWS]]) + more if rows else []
