"""The CSV exports of Inscopix: traces under a row of statuses, events, and the cells' properties."""

from pathlib import Path

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.curation import as_quality, is_verdict_word
from ensweep.data.readers.common.numbers import is_value
from ensweep.data.readers.text import roles
from ensweep.data.readers.text.lines import Lines
from ensweep.data.readers.text.lists import spikes_of
from ensweep.data.readers.text.matrices import timed_traces
from ensweep.data.readers.text.neurons import Neurons
from ensweep.data.readers.text.reading import read_table
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import Matrix, Source, Spikes
from ensweep.support.errors import EnsweepError

PROPERTIES_ENDING = "-props.csv"
_CORNER = "time(s)/cell status"
_LONGEST_TITLE, _OPENING = 10, 2000
_EVENTS = ["time s", "cell name", "value"]
_OF_CELLS, _OF_EVENTS = {"name", "status", "centroid x", "centroid y"}, {"name", "snr", "event rate hz"}


def take_status_row(lines: Lines) -> tuple[Lines, list[str] | None]:
    """The other lines, and the cells of the row that accepts or rejects each column."""
    for row in range(min(len(lines.texts) - 1, _LONGEST_TITLE)):
        cells = [cell for cell in lines.split(lines.texts[row][:_OPENING]) if cell.strip()]
        n_verdicts = 0 if any(map(is_value, cells)) else sum(map(is_verdict_word, cells))
        if 2 * n_verdicts > len(cells) or (n_verdicts and "status" in "".join(cells).lower()):
            # A list with a verdict in each row has them above or below too.
            around = lines.cells(row + 1) + (lines.cells(row - 1) if row else [])
            if not any(map(is_verdict_word, around)):
                return lines.take(np.delete(np.arange(len(lines.texts)), row)), lines.cells(row)
    return lines, None


def with_status_row_apart(table: Table) -> Table:
    """pandas takes the statuses for part of the header, or for the first frame."""
    header = [title.strip() for title in table.header or [""]]
    pairs, first = [title.rpartition(" ") for title in header], min(table.all_places(), default=0)
    if header[0].lower().endswith(_CORNER) and all(is_verdict_word(status) for _, _, status in pairs[1:]):
        table = table.renamed({place: name.strip() for place, (name, _, _) in enumerate(pairs)})
        table.verdicts = table.verdicts or [_CORNER, *(status for _, _, status in pairs[1:])]
    elif not table.is_numeric(first) and _CORNER in np.char.strip(np.char.lower(table.column(first)[:1])):
        statuses = [str(table.column(place)[0]).strip() for place in range(len(header))]
        table = table.take(slice(1, None)).with_numbers(list(table.texts)).renamed(dict(enumerate(header)))
        table.verdicts, table.index = statuses, table.index and ("time (s)", table.index[1].astype(float))
    return table


def read(table: Table, kind: str, wanted: str | None) -> Source | None:
    if wanted is not None:
        return None
    titles = _titles(table)
    if ({*titles} >= {*_OF_CELLS, "size"} and len(table.all_places()) < 30) or {*titles} == _OF_EVENTS:
        raise EnsweepError("these are Inscopix's cell properties: give the traces or events beside them")
    if table.verdicts:
        source: Matrix | Spikes = _traces(table, table.verdicts)
    elif list(titles) == _EVENTS and roles.time_columns(table):
        source = spikes_of(table, Neurons.named_by(table, [titles["cell name"]]), titles["time s"])
    else:
        return None
    if table.path and (path := table.path.with_name(table.path.stem + PROPERTIES_ENDING)).is_file():
        _add_properties(source, path)
    return source


def _titles(table: Table) -> dict[str, int]:
    return {" ".join(names.words(title)): at for at, title in enumerate((table.header or [])[:30]) if title}


def _traces(table: Table, statuses: list[str]) -> Matrix:
    status = {place: statuses[place] for place in table.places.tolist() if any(statuses[place : place + 1])}
    if corners := [place for place in status if status[place].lower().startswith("time")]:
        table = table.renamed({corners[0]: status[corners[0]].partition("/")[0]})
    described = {*corners, *table.named(names.is_property)}
    matrix = timed_traces(table, [place for place in status if place not in described])
    matrix.quality = as_quality(np.array([status[place] for place in status if place not in described]))
    # A dropped frame, and a cell that one segment of a series lacks, are written as nan.
    matrix.gaps_are_unobserved = True
    matrix.remarks.facts.append("a row of statuses judges the cells")
    return matrix


def _add_properties(source: Matrix | Spikes, path: Path) -> None:
    """Those that go with exported events hold neither statuses nor positions."""
    titles = _titles(table := read_table(path, header=True))
    cells = table.column(titles["name"]).tolist() if {*titles} >= _OF_CELLS else []
    ids = np.asarray(source.ids if isinstance(source, Spikes) else source.column_names).tolist()
    if {*cells} >= {*ids} and (placing := roles.position_columns(table)):
        rows = list(map(cells.index, ids))
        source.positions = table.numbers_in(placing)[rows]
        if source.quality is None:
            source.quality = as_quality(table.column(titles["status"])[rows].astype(str))
        source.remarks.facts.append(f"cells' properties from {path.name}")
    elif {*titles} not in ({"name"}, _OF_EVENTS):
        source.remarks.doubts.append(f"left out {path.name}, which describes other cells: export both again")
