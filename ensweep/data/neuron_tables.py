"""A user's table of labels or positions, and which of its rows is which neuron of a recording."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import as_numbers_or_names, is_known, is_value, number
from ensweep.data.readers.text.lines import Lines
from ensweep.data.readers.text.reading import columns_in
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import plain_ids
from ensweep.data.side_files import with_warnings
from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError


def neuron_table(lines: Lines, path: Path) -> Table:
    """A long first row of numbers, or an unknown name above other names, is data here and no header."""
    table = columns_in(lines)
    titles = table.header or []
    is_usual = any(names.is_label(title) or names.is_unit(title) or not title for title in titles)
    is_data = not table.places.size or (len(titles) > 3 and all(map(is_value, titles)))
    is_no_header = titles and is_data and not (is_usual or table.strays)
    return with_warnings(columns_in(lines, header=False) if is_no_header else table, path)


def labels_in(lines: Lines, path: Path) -> tuple[np.ndarray | list[np.ndarray], np.ndarray | None]:
    """The labels (or a matrix, or lists of members), and the neurons' ids where the file has them."""
    if members := _member_lists(lines):
        return members, None
    table = neuron_table(lines, path)
    titled = [place for place in table.all_places() if names.is_label(table.name(place))]
    if len(titled) > 1:
        raise EnsweepError(f"{table.titles(titled)} could all be the labels: keep one column")
    if not titled and len(table.values) == 1:
        return _one_row(table)
    # A column that is mostly empty holds notes.
    filled = [place for place in table.all_places() if is_known(table.column(place)).mean() >= 0.5]
    others = [place for place in filled if place not in titled]
    numeric = [place for place in others if table.is_numeric(place) or place in table.strays]
    if not titled and len(numeric) > 2:
        return np.column_stack([_labels(table, place) for place in numeric]), None
    ids = _id_column(table, others, bool(titled))
    others = [place for place in others if place != ids]
    others = list(filter(table.name, others)) or others
    likely = titled or [place for place in others if place in numeric] or others
    if len(likely) != 1:
        raise EnsweepError("it is unclear which column holds the labels: write `label` above the right one")
    return _labels(table, likely[0]), None if ids is None else plain_ids(table.complete_column(ids))


def _member_lists(lines: Lines) -> list[np.ndarray] | None:
    """Lines of different lengths, each of distinct neurons, perhaps after the ensemble's name."""
    rows = [list(filter(None, lines.cells(row))) for row in range(len(lines.texts))]
    rows = rows[1:] if len(rows) > 2 and not re.search(r"\d", "".join(rows[0])) else rows
    if all(row and number(row[0]) is None and any(map(is_value, row[1:])) for row in rows):
        rows = [row[1:] for row in rows]
    lengths = [len(row) for row in rows]
    # A table of ids and labels with a cell too many or too few is a fault, and is named as one.
    is_table = len(rows) > 2 and 2 * sum(length <= 2 for length in lengths) > len(rows) + 1
    if len(set(lengths)) == 1 or max(lengths) < 3 or is_table:
        return None
    lists = list(map(as_numbers_or_names, rows))
    is_uniform = len({each.dtype.kind for each in lists}) == 1
    return lists if is_uniform and all(len(np.unique(each)) == len(each) for each in lists) else None


def _one_row(table: Table) -> tuple[np.ndarray, np.ndarray | None]:
    first, *rest = places = table.all_places()
    has_ids = rest and names.is_unit(table.name(first)) and not table.is_numeric(first)
    cells = [re.sub(r"\.0$", "", str(table.column(place)[0])) for place in (rest if has_ids else places)]
    ids = plain_ids(as_numbers_or_names([table.name(place) for place in rest])) if has_ids else None
    return as_numbers_or_names(cells), ids


def _id_column(table: Table, places: list[int], has_labels: bool) -> int | None:
    titled = [place for place in places if names.is_unit(table.name(place))]
    unique = [place for place in places if not table.repeats(place)]
    # Beside the labels, a column with some other title, such as depth, is no id however unique it is.
    untitled = [place for place in unique if names.is_blank(table.name(place))]
    found = [at for at in titled if at in unique] + (titled + untitled if has_labels else unique + titled)
    return found[0] if found and len(places) + has_labels > 1 else None


def _labels(table: Table, place: int) -> np.ndarray:
    if place in table.strays:
        raise EnsweepError(table.strays[place])
    return table.complete_column(place, "write a label, or -1 for none")


def places_of(listed: np.ndarray, ids: np.ndarray, kept: np.ndarray, what: str, filler: str) -> np.ndarray:
    """Where each kept neuron stands in the table. `ids` are all the file's neurons."""
    spelled, wanted = ([names.spelling(str(each)) for each in part.tolist()] for part in (listed, ids[kept]))
    place = {each: position for position, each in enumerate(spelled)}
    if len(place) < len(listed):
        twice = Counter(spelled).most_common(1)[0][0]
        raise EnsweepError(f"neuron {twice} is listed twice: give each neuron one {what}")
    # Where only one of the two has names, and the other counts its rows, the order is all that they share.
    rows = np.arange(len(ids))
    if np.array_equal(ids, rows) and np.array_equal(np.sort(listed), rows + 1):
        return np.argsort(listed)[kept]
    if len(listed) == len(ids) and np.array_equal(ids, rows) and listed.dtype.kind == "U":
        return rows[kept]
    if not (absent := [each for each in wanted if each not in place]):
        return np.array([place[each] for each in wanted])
    if np.array_equal(listed, rows) and ids.dtype.kind == "U":
        return rows[kept]
    raise EnsweepError(f"there is no {what} for neuron {listing(absent, 5)}: list each neuron, with {filler}")
