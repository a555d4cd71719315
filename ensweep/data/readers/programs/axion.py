"""The spike lists of Axion's AxIS: settings run down the first two columns, and a plate map follows."""

import re

import numpy as np

from ensweep.data.readers.common.numbers import is_value
from ensweep.data.readers.text.layout import Layout, foreign_mark
from ensweep.data.readers.text.lines import Lines
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import Remarks
from ensweep.support.errors import EnsweepError

_ELECTRODE = re.compile(r"[A-Z]\d+_\d+")
_HEADER = re.compile(r'([,;\t]) *"?time \(s\)"? *\1 *"?electrode\b', re.IGNORECASE)
_LONGEST_TITLE = 10


def layout(lines: Lines) -> Layout | None:
    for top in range(min(len(lines.texts) - 1, _LONGEST_TITLE)):
        if found := _HEADER.search(lines.texts[top][:500]):
            # The plate map may have misled the choice of a separator.
            lines.separator = found[1]
            titles = [title.lower() for title in lines.cells(top)]
            time = titles.index("time (s)")
            has_settings = "investigator" in titles[:time] or (time > 1 and not titles[time - 1])
            return _spike_rows(lines, top, time) if has_settings else None
    return None


def _spike_rows(lines: Lines, top: int, time: int) -> Layout:
    """Below the last spike come the plate map, and the rest of the settings if spikes are few."""

    def electrode(row: int) -> str:
        return "".join(lines.cells(row)[time + 1 : time + 2])

    # On a plate of one well, electrodes are bare numbers.
    mark = "" if electrode(top + 1).isdecimal() else "_"
    rows = range(len(lines.texts) - 1, top, -1)
    stop = next((row + 1 for row in rows if electrode(row) and mark in electrode(row)), None)
    if stop is None:
        raise EnsweepError("no row of this list of AxIS names an electrode, such as A1_11: export it again")
    last, remarks = lines.cells(stop - 1), Remarks(["an Axion spike list"])
    if stop < len(lines.texts):
        remarks.facts.append(f"left out the notes from line {lines.numbers[stop]} on")
    numeric = [time, *(place for place in range(time + 1, len(last)) if is_value(last[place]))]
    foreign = foreign_mark(list(map(lines.cells, range(top + 1, stop)[:50])), [time], lines.separator)
    header = lines.cells(top)[: len(last)]
    return Layout(range(top + 1, stop), len(last), numeric, header, False, foreign, remarks, range(time))


def with_wells(table: Table) -> Table:
    """Electrode A1_11 lies in well A1. A column of wells lets data.variable take one."""
    place = table.place_of("electrode")
    if place not in table.texts or table.place_of("well") is not None:
        return table
    electrodes = np.unique(table.texts[place])
    if not all(map(_ELECTRODE.fullmatch, electrodes.tolist())):
        return table
    wells = np.array([name.partition("_")[0] for name in electrodes.tolist()])
    return table.with_derived({"well": wells[np.searchsorted(electrodes, table.texts[place])]})[0]
