"""What the tables of DeepLabCut, BORIS, PsychoPy and Inscopix leave unsaid about their columns."""

import re
from dataclasses import replace

import numpy as np

from ensweep.data.covariates.levels import marks_starts_and_stops
from ensweep.data.covariates.vectors import Vector, VectorTable

# DeepLabCut's own default, below which it does not draw a point.
LEAST_LIKELIHOOD = 0.6


def as_its_program_means(table: VectorTable, kind: str | None) -> VectorTable:
    for found in filter(None, map(re.compile("(.+)_likelihood").fullmatch, table.titles)):
        table = _with_body_part(table, found[1], kind)
    if any(title.endswith(".started") for title in table.titles):
        # PsychoPy's columns such as trials.thisN and thisRow.t number its loops.
        conditions = [each for each in table.others() if not re.search(r"\bthis[A-Z]", each.title)]
        return replace(table, offered=conditions)
    if (channel := table.find("Channel Name")) and table.find("Value"):
        # The export of Inscopix's GPIO has a row for each change of any channel.
        return replace(table, by=(channel,))
    return _boris(table) or table


def _with_body_part(table: VectorTable, part: str, kind: str | None) -> VectorTable:
    """DeepLabCut gives each the columns x, y and likelihood."""
    x, y, likelihood = (table.find(f"{part}_{each}") for each in ("x", "y", "likelihood"))
    if not (x and y and likelihood) or likelihood.values.dtype.kind == "U":
        return table
    share = np.mean(likelihood.values < LEAST_LIKELIHOOD)
    note = f"Its likelihood was not used, and is below {LEAST_LIKELIHOOD} in {share:.0%} of the rows."
    noted = {each: replace(each, note=note) for each in (x, y)}
    position = Vector(part, np.column_stack([x.values, y.values]), kind="position", note=note)
    offered = [each for each in table.others() if each not in (x, y, likelihood)]
    offered += [position] if kind in (None, "position") else noted.values()
    columns = [noted.get(each, each) for each in table.columns]
    return replace(table, columns=[*columns, position], offered=offered)


def _boris(table: VectorTable) -> VectorTable | None:
    """Its rows are bouts, or their starts and stops; the other columns describe the observation."""
    behaviour, subject = table.find("Behavior"), table.find("Subject")
    status = [each for each in table.columns if marks_starts_and_stops(each.values)][-1:]
    has_bouts = subject is not None and table.find("Start (s)") is not None
    if behaviour is None or not (status or has_bouts):
        return None
    return replace(table, offered=[] if has_bouts else status, by=tuple(filter(None, (subject, behaviour))))
