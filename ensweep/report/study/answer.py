"""What `ensweep.study` returns."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ensweep.analysis.study_design import CHECKS, StudyDesign
from ensweep.report.measures import number
from ensweep.support.console import for_console
from ensweep.support.files import replacing, write_rows, writing
from ensweep.support.text import aligned, cell, counted, p_text
from ensweep.sweeping.journal import FINISHED
from ensweep.sweeping.stored import STUDY_FILES


@dataclass(eq=False, repr=False)
class Study:
    """The sessions of a study, and whether their ensembles differ between conditions.

    Each table is also a CSV file in `folder`. After a dry run they are empty.

    Attributes
    ----------
    sessions : DataFrame
        A row a session: the table's own columns, its `status`, `neurons`, `length` and `firing_rate`, and the
        measures of the whole session. `equal_` before a measure is its mean over the equal subsamples.
        Suspect ensembles are counted in `suspect_ensembles`, and enter no measure.
    ensembles : DataFrame
        A row an ensemble of a whole session: its size, rate and duration, and what it follows.
    comparison : DataFrame
        A row a `measure`: its mean in each condition, the `difference` of two, the `effect_size` (the share
        of the variance that the condition explains), a `verdict`, the firing rates and a `note`. `p_value`
        is corrected over the measures, and is NaN where the verdict is "cannot tell".
    days : DataFrame
        With `match`, a row for each ensemble and day: its `track`, and its `fate` since the day before.
    folder : Path
        Where report.html, the tables and each session's own folder are.
    unit : {"second", "frame"}
        Of lengths, durations and rates. It is the second if every session has times.
    cautions : list of str
        What was assumed, and which sessions were left out of the comparison.
    """

    folder: Path
    name: str
    by: str | None = None
    unit: str = "frame"
    design: StudyDesign | None = None
    sessions: pd.DataFrame = field(default_factory=pd.DataFrame)
    ensembles: pd.DataFrame = field(default_factory=pd.DataFrame)
    comparison: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["measure", "p_value"]))
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    cautions: list[str] = field(default_factory=list)
    # Each session's condition, how conditions were exchanged, and the keys of the fits.
    conditions: list[str] = field(default_factory=list)
    exchanged: str = ""
    config: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> str:
        """What was found, what is missing and what was assumed, as text."""
        return for_console(*self.outcome(), *self.missing(), *self.cautions)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {counted(len(self.sessions), 'session')} in {self.folder}>"

    def outcome(self) -> list[str]:
        """The lines that the command prints."""
        if self.sessions.empty:
            return ["Nothing was fitted."]
        sessions = self.sessions
        found, suspect = (int(sessions[each].sum()) for each in ("ensembles_found", "suspect_ensembles"))
        lines = [
            f"{(sessions['status'] == FINISHED).sum()} of {counted(len(sessions), 'session')} fitted, with "
            f"{counted(found, 'ensemble')}" + (f" and {suspect} suspect." if suspect else ".")
        ]
        if self.design:
            lines += ["", *aligned(self.comparison_rows()), "", *self.explanations()]
        if len(self.days):
            fates = self.days["fate"].value_counts()
            counts = (f"{fates.get(fate, 0)} {word}" for fate, word in _FATES.items())
            lines += ["", f"Ensembles from one day to the next: {', '.join(counts)}."]
        return lines

    def missing(self) -> list[str]:
        """A line for each session that has no fit, or that a failure keeps out of the comparison."""
        rows = self.sessions.dropna(subset="error").to_dict("records") if len(self.sessions) else []
        return [f"Missing: {row['path']}: {row['error']}" for row in rows]

    def comparison_rows(self) -> list[list[str]]:
        """The comparison as text: a heading, a row a measure, and last the firing rates."""
        records = self.comparison.to_dict("records")
        names = [name for name in dict.fromkeys(self.conditions) if f"mean_{name}" in self.comparison]
        rows = [
            [
                row["measure"],
                *(number(row[f"mean_{name}"]) for name in names),
                *(number(row["effect_size"], 2), p_text(row["p_value"]), row["verdict"]),
            ]
            for row in records
        ]
        firing = [number(records[0][f"firing_rate_{name}"]) for name in names]
        heading = ["measure", *names, "effect size", "p-value", "verdict"]
        return [heading, *rows, [f"(firing rate, a {self.unit})", *firing, "", "", ""]]

    def explanations(self) -> list[str]:
        """How the conditions were compared, and the notes on single measures."""
        assert self.design is not None
        lines = [f"Compared on {self.design.size(self.unit)}, up to {self.design.draws} a session."]
        lines += [f"The {self.by} was exchanged {self.exchanged}."] * bool(self.exchanged)
        lines += [f"A difference must also hold {CHECKS[check]}." for check in self.design.checks]
        for note, rows in self.comparison.groupby("note", sort=False):
            subject = "All measures" if len(rows) == len(self.comparison) else ", ".join(rows["measure"])
            lines += [f"{subject}: {note}"] * bool(note)
        return lines

    def files(self) -> dict[str, pd.DataFrame]:
        """The tables by the names of their files."""
        tables = {name: getattr(self, name.removesuffix(".csv")) for name in STUDY_FILES}
        return {name: table for name, table in tables.items() if len(table) or table is not self.days}

    def write_tables(self) -> None:
        """Write the CSV files into `folder`."""
        for name in set(STUDY_FILES) - self.files().keys():
            with writing(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)
        for name, table in self.files().items():
            rows = (map(_cell, row) for row in table.astype(object).itertuples(index=False))
            with replacing(self.folder / name) as draft:
                write_rows(draft, map(cell, table.columns), rows)


_FATES = {"persists": "persist", "appears": "appear", "vanishes": "vanish"}


def _cell(value: Any) -> Any:
    if value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    return f"{value:.10g}" if isinstance(value, float) else cell(value)
