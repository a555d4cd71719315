"""NeuroExplorer's table of timestamps: a column of seconds for each unit, and for each event."""

import re
from itertools import zip_longest

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import is_known, number
from ensweep.data.readers.text.encoding import gather
from ensweep.data.readers.text.layout import Layout, foreign_mark
from ensweep.data.readers.text.lines import Lines, lines_in
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import Remarks, Spikes, is_whole, listing

# Plexon's names: a channel, then a letter for the unit.
_UNIT = re.compile(r"((?:sig|spk|spkc|tetspk|ad|chan|channel|elec)_?\d+)([a-z])", re.IGNORECASE)
_NO_UNIT = re.compile(
    r"all_?file.*|start|stop|start_?stop.*|strobed.*|(event|evt|kbd|keyboard)_?\d+|.*_(wf|template)(_.*)?",
    re.IGNORECASE,
)


def _is_its_header(titles: list[str]) -> bool:
    return any(_UNIT.fullmatch(title) or title == "AllFile" for title in titles[:2000])


def with_rows_apart(lines: Lines) -> Lines:
    """Some exports have lost their line ends: the names, and then row after row, stand in one line."""
    if len(lines.texts) > 1 or lines.separator is None:
        return lines
    cells = lines.cells(0)
    width = next((place for place, cell in enumerate(cells) if number(cell) is not None), 0)
    if width < 2 or any(cells[len(cells) - len(cells) % width :]):
        return lines
    rows = [cells[first : first + width] for first in range(0, len(cells) - width + 1, width)]
    if not _rise_down_the_columns(rows[1:]):
        return lines
    return lines_in(gather(("\t".join(row) + "\n").encode() for row in rows))


def layout(lines: Lines) -> Layout | None:
    """Its columns end one by one, so the last rows do not show the table's shape."""
    if len(lines.texts) < 2 or "\t" not in lines.texts[0]:
        return None
    titles = [title.strip() for title in lines.texts[0].rstrip().split("\t")]
    if not all(titles) or any(names.is_time(title) or names.is_unit(title) for title in titles):
        return None
    if any(number(cell) is None for cell in lines.texts[1].split("\t")):
        return None
    ends_short = lines.texts[-1].count("\t") < len(titles) - 1
    are_names = all(number(title) is None for title in titles)
    rows = [text.split("\t") for text in lines.texts[1:20]] if ends_short and are_names else []
    if not (_is_its_header(titles) or _rise_down_the_columns(rows)):
        return None
    lines.separator = "\t"
    places = list(range(len(titles)))
    mark = foreign_mark([lines.cells(1)], places, lines.separator)
    return Layout(range(1, len(lines.texts)), len(titles), places, titles, True, mark, Remarks())


def read(table: Table, kind: str, wanted: str | None) -> Spikes | None:
    if wanted is not None or kind == "matrix":
        return None
    if not table.header or table.texts or not _is_its_header(table.header):
        return None
    columns = {table.name(place): table.column(place) for place in table.places if table.name(place)}
    trains = {name: column[is_known(column)].astype(np.float64) for name, column in columns.items()}
    units = _units_among(list(trains))
    if not units or not _are_times([trains[name] for name in units]):
        return None
    spikes = Spikes.from_trains([trains[name] for name in units], units)
    spikes.remarks = table.fresh_remarks("NeuroExplorer's columns of timestamps")
    spikes.ticks_per_second = None if is_whole(spikes.times) else 1
    spikes.events = {name: train for name, train in trains.items() if name not in units}
    if spikes.events:
        note = f"left out column {listing(map(repr, spikes.events))}"
        spikes.remarks.facts.append(note)
        spikes.remarks.doubts.append(f"{note}, as no units: data.align can use them as events")
    return spikes


def _units_among(titles: list[str]) -> list[str]:
    """Beside Plexon's names, one that does not speak of a neuron is an event's."""
    units = [title for title in titles if not _NO_UNIT.fullmatch(title)]
    letters = [found[2] for title in units if (found := _UNIT.fullmatch(title))]
    # Whoever renames the units leaves the unsorted spikes as they are.
    if set(letters) <= {"U", "i"} and 2 * len(letters) < len(units):
        return units
    return [title for title in units if _UNIT.fullmatch(title) or names.axis_named_by([title]) == "neurons"]


def _rise_down_the_columns(rows: list[list[str]]) -> bool:
    if len(rows) < 2:
        return False
    columns = [np.array(list(map(number, cells)), np.float64) for cells in zip_longest(*rows, fillvalue="")]
    return _are_times([column[~np.isnan(column)] for column in columns])


def _are_times(trains: list[np.ndarray]) -> bool:
    """NeuroExplorer exports rates under the same names. A time may repeat, or be out of its place."""
    steps = np.concatenate([np.diff(train) for train in trains])
    return bool(20 * np.count_nonzero(steps < 0) <= len(steps) <= 2 * np.count_nonzero(steps > 0))
