"""Where the titles, the header and the data of a text table lie, judged from a sample of its rows."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.axes import is_axis
from ensweep.data.readers.common.numbers import DASHES, is_value, number
from ensweep.data.readers.text.lines import Lines
from ensweep.data.sources import EmptyInput, Remarks, is_whole
from ensweep.support.errors import EnsweepError

_SAMPLE_CHARACTERS = 200_000
_LONGEST_PREAMBLE = 100
_NOTHING = {"", *DASHES}

Rows = list[list[str]]


@dataclass
class Layout:
    rows: range
    width: int
    numeric: list[int]
    header: list[str] | None
    ragged: bool
    """Rows may end early."""
    foreign_mark: str | None
    """The one of . and , that is not this table's decimal mark."""
    remarks: Remarks
    skipped: range = range(0)
    """Columns that lie beside the table, and are no part of it."""
    preamble: Rows = field(default_factory=list)


def find_layout(lines: Lines, header: bool | None, kind: str, row_names: bool | None = None) -> Layout:
    """`kind` is that of a recording, or "columns" for a table whose rows may lack their last values."""
    remarks = Remarks()
    stop = len(lines.texts)
    while stop > 1 and names.is_summary(next(filter(None, lines.cells(stop - 1)), "")):
        stop -= 1
        remarks.facts.append(f"left out the totals in line {lines.numbers[stop]}")
    top, first = (None, 0) if header is False else _header_and_data(lines, stop)
    if first == stop:
        raise EmptyInput("there is a header or text, but no row of numbers: export the table again")
    opening, sample = lines.cells(first), _sample(lines, range(first + (stop - first > 1), stop))
    width, numeric = _shape(sample)
    ragged = _are_spike_trains([opening, *sample]) if kind == "auto" else kind == "spike_matrix"
    may_be_header = top is None and header is not False and stop - first > 1
    if may_be_header and (header or _is_numeric_header(opening, sample, numeric, ragged)):
        top, first, opening = first, first + 1, lines.cells(first + 1)
    n_titles, may_end_early = 0 if top is None else len(lines.cells(top)), ragged or kind == "columns"
    if ragged:
        width = max(len(lines.cells(row)) for row in range(first, stop))
        numeric = list(range(numeric[0] if numeric else 0, width))
    elif n_titles > width and (n_titles == len(opening) or (may_end_early and lines.separator and width > 1)):
        # Columns of different lengths end one by one.
        width, numeric = n_titles, numeric + list(range(width, len(opening)))
    if top is None:
        titles = None if header is False else _commented_titles(lines, width)
    else:
        titles = _titles(lines, top, first, width, sample)
        remarks.facts.append(f"line {lines.numbers[top]} is the header")
        remarks.doubts += [
            f"line {lines.numbers[row]} lies below the header, but was skipped as text: check it"
            for row in range(top + 1, first)
            if re.search(r"[\d#]|^\W*$", lines.texts[row])
        ]
    if skipped := [str(lines.numbers[row]) for row in range(first) if row != top]:
        remarks.facts.append(f"skipped line {', '.join(skipped)} above the table")
    numeric = _settle_columns(numeric, titles or [], [opening, *sample], row_names)
    mark = foreign_mark([opening, *sample], numeric, lines.separator)
    preamble = [lines.cells(row) for row in range(first if top is None else top)]
    return Layout(range(first, stop), width, numeric, titles, may_end_early, mark, remarks, preamble=preamble)


def _sample(lines: Lines, rows: range) -> Rows:
    count = min(len(rows), max(7, min(200, _SAMPLE_CHARACTERS // len(lines.texts[rows[-1]]))))
    return [lines.cells(rows[each * len(rows) // count]) for each in range(count)]


def _shape(sample: Rows) -> tuple[int, list[int]]:
    """The usual width, and the columns that hold numbers at least as often as words."""
    widths = Counter(map(len, sample))
    width = max(widths, key=lambda each: (widths[each], each))
    is_filled, lead = np.zeros(width, dtype=bool), np.zeros(width, dtype=int)
    for row in sample:
        cells = row[:width]
        votes = {cell: -1 if number(cell) is None else is_value(cell) for cell in set(cells)}
        is_filled[: len(cells)] |= np.fromiter((cell not in _NOTHING for cell in cells), bool)
        lead[: len(cells)] += np.fromiter(map(votes.__getitem__, cells), int)
    return width, np.flatnonzero(is_filled & (lead >= 0)).tolist()


def _header_and_data(lines: Lines, stop: int) -> tuple[int | None, int]:
    """The row of names, if there is one, and the first row of data. A row with one bad cell is data."""
    reach = min(stop, _LONGEST_PREAMBLE)
    # The lower half shows what data look like, unless the titles reach into it.
    worded = [row for row in range(stop // 2, min(reach, stop - 1)) if _only_words(lines, row)]
    start = worded[-1] + 1 if worded and any(map(is_value, lines.cells(stop - 1))) else stop // 2
    sample = _sample(lines, range(start, stop))
    is_worded = not any(is_value(cell) for row in sample for cell in row) and any(map(_count_words, sample))
    sample = _sample(lines, range(stop)) if is_worded else sample
    width, numeric = _shape(sample)
    if is_worded and not any(is_value(row[at]) for row in sample for at in numeric if at < len(row)):
        return _header_of_words(lines, stop)
    top, first, best = None, None, (0, 0)
    for row in range(reach):
        cells = lines.cells(row)
        inner = [cells[place] for place in numeric if place < len(cells)]
        has_words, n_values = _count_words(inner) > 0, sum(map(is_value, cells))
        if top is not None and has_words and len(numeric) == 1 and _is_bad_value(lines, row, numeric[0], top):
            return top, row if first is None else first
        # pandas leaves the corner above its index empty.
        is_cornered = top is None and numeric == [0] and inner == [""]
        is_cornered = is_cornered and _count_words(cells) >= sum(map(bool, sample[-1])) - 1 > 0
        # Below the header, dashes stand for no units, unless they mark missing values further down.
        is_dashed = top == row - 1 and {*cells} <= _NOTHING and all(map({*DASHES}.isdisjoint, sample))
        if is_cornered or (has_words and not any(map(is_value, inner))):
            is_named = is_cornered or 2 * _count_words(inner) >= len(numeric) or _is_telling(inner[-1])
            rank = (len({*cells} - {""}), sum(map(_is_telling, cells[:9])))
            # Of two that are as good, the first counts, unless an empty line sets it apart.
            is_apart = top is not None and lines.numbers[row] - lines.numbers[top] > row - top
            if is_named and (rank >= best if is_apart else rank > best) and _fits(lines, row, width, sample):
                top, first, best = row, None, rank
        elif not is_dashed and _is_data(cells, width, numeric, top is not None):
            first = row if first is None else first
            # "Frame rate, 30" is a title after all, if a header follows it.
            is_sure = _is_full(cells, width, numeric) and (not has_words or n_values > 1)
            if is_sure or not _count_words(cells):
                break
    return top, reach if first is None else first


def _is_data(cells: list[str], width: int, numeric: list[int], is_below_header: bool) -> bool:
    inner = [cells[place] for place in numeric if place < len(cells)]
    n_words, n_values = _count_words(cells), sum(map(is_value, cells))
    if len(cells) == width and sum(map(is_value, inner)) >= (1 if is_below_header else len(numeric)):
        return True
    starts_with_a_name = bool(numeric) and numeric[0] > 0 and not _count_words(inner)
    if starts_with_a_name and (any(inner) or n_values or is_below_header):
        return True
    return n_words < n_values or (n_words == n_values and (not n_words or _is_full(cells, width, numeric)))


def _is_full(cells: list[str], width: int, numeric: list[int]) -> bool:
    return len(cells) == width and _count_words(cells) + sum(map(is_value, cells)) >= len(numeric)


def _are_row_names(sample: Rows) -> bool:
    edge = [row[0] for row in sample]
    return len({*edge} - {""}) == len(edge) and is_whole(_values(edge))


def _is_bad_value(lines: Lines, row: int, place: int, top: int) -> bool:
    """In the only column of numbers: an error such as #DIV/0!, or a word that recurs, such as `blank`."""
    cell, rest = lines.cells(row)[place], range(row + 1, len(lines.texts))
    below = _sample(lines, rest) if rest and top == row - 1 else []
    recurs = any(cells[place : place + 1] == [cell] for cells in below)
    return recurs or bool(re.search(r"^#|^.?[\d\W]*\d$", cell))


def _header_of_words(lines: Lines, stop: int) -> tuple[int | None, int]:
    """In a table without numbers, titles are narrower than the data, and a column's name never recurs."""
    rows = [lines.cells(row) for row in range(stop)]
    counts = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(counts[stop // 2 :]).most_common(1)[0][0]
    top = next(row for row, cells in enumerate(rows) if counts[row] + (not cells[0]) >= usual)
    recurring = Counter(cell for cells in rows[top:] for cell in enumerate(cells))
    is_new = [all(recurring[cell] == 1 for cell in enumerate(row) if cell[1]) for row in rows[top:][:5]]
    if not is_new[0] or (stop == 1 and not any(map(_is_telling, rows[0]))):
        return None, top
    top += next((at for at, new in enumerate(is_new) if new and any(map(_is_telling, rows[top + at]))), 0)
    return top, top + 1


def _count_words(cells: list[str]) -> int:
    return list(map(number, cells)).count(None)


def _only_words(lines: Lines, row: int) -> bool:
    cells = lines.split(lines.texts[row][:2000])
    return _count_words(cells) > 0 and not any(map(is_value, cells))


def _is_telling(title: str) -> bool:
    """Whether columns often have this name."""
    is_known = names.is_property(title) or names.is_label(title) or names.role_of(title) != ""
    return is_known and bool(title) and not names.is_time_unit(title)


def _fits(lines: Lines, row: int, width: int, sample: Rows) -> bool:
    """Whether a row has as many names as a header may. One text before empty cells is a title."""
    cells = lines.cells(row)
    if min(len(cells), width) > 1 and not any(cells[1:]) and not _is_telling(cells[0]):
        return False
    # R writes no title over its row names.
    lacks_corner = len(cells) == width - 1 and (width > 2 or _are_row_names(sample))
    if lacks_corner or width in (len(cells), len(_names_in(lines, row, width))):
        return True
    below = lines.cells(row + 1) if row + 1 < len(lines.texts) else []
    is_as_wide = len(below) == len(cells) and not _count_words(below)
    return len(cells) > width and (width == 1 or not any(cells[width:]) or is_as_wide)


def _names_in(lines: Lines, row: int, width: int) -> list[str]:
    cells = lines.cells(row)
    if lines.separator is None and len(cells) > width:
        # "Time (ms)" is one name.
        return [" ".join(cells)] if width == 1 else re.split(r"\s+(?![(\[])", lines.texts[row].strip())
    return cells


def _titles(lines: Lines, top: int, first: int, width: int, sample: Rows) -> list[str]:
    titles = _names_in(lines, top, width)
    if any(titles[width:]) and width > 1:
        raise EnsweepError(
            f"the header in line {lines.numbers[top]} has {len(titles)} names for {width} columns: "
            "export the table again"
        )
    if len(titles) == width - 1:
        # Either the rows end with a separator, or they start with R's row names.
        titles = ["", *titles] if any(any(row[width - 1 :]) for row in sample) else [*titles, ""]
    titles = titles[:width]
    levels = [lines.cells(row)[:width] for row in range(max(0, top - 3), first)]
    if any(cells[0] == "coords" for cells in levels):
        # DeepLabCut names its levels in the column of frames, and the first level is the network.
        named = [cells for cells in levels if cells[0] in ("individuals", "bodyparts", "coords")]
        return ["frame", *_joined(named)[1:]]
    for row in range(top + 1, first):
        for place, unit in enumerate(lines.cells(row)[: len(titles)]):
            titles[place] += f" ({unit})" if _is_unit_of(titles[place], unit) else ""
    levels = [cells for cells in levels if len(cells) == width and sum(map(bool, cells)) > 1]
    repeats = any(count > 1 for title, count in Counter(titles).items() if title)
    return _joined(levels) if repeats and len(levels) > 1 else titles


def _is_unit_of(title: str, unit: str) -> bool:
    """Only units of time and of angle change how a column is read. A neuron's name stays as it is."""
    may_be_time = not names.is_numbered(title) and (names.timing(title)[0] or not names.is_property(title))
    return bool(may_be_time and names.is_time_unit(unit)) or unit.lower() in names.ANGLE_UNITS


def _joined(levels: Rows) -> list[str]:
    """Names from several rows. A merged cell has its text in its first column only."""
    for cells in levels[:-1]:
        for place in range(1, len(cells)):
            cells[place] = cells[place] or cells[place - 1]
    return ["_".join(filter(None, parts)) for parts in zip(*levels, strict=False)]


def _commented_titles(lines: Lines, width: int) -> list[str] | None:
    """numpy.savetxt writes its header as a comment, and parts it as its user typed it."""
    comment = "".join(lines.comments[-1:])
    for parts in (lines.split(comment), re.split(r"[,;\t]", comment), re.split(r"\s+(?![(\[])", comment)):
        titles = [part.strip() for part in parts]
        is_prose = any(is_value(title) or names.is_time_unit(title) for title in titles)
        is_header = {*titles} >= {"x", "y"} or any(map(names.role_of, titles))
        if len(titles) == width and all(titles[1:]) and is_header and not is_prose:
            return titles
    return None


def _values(cells: list[str]) -> np.ndarray:
    return np.array(list(map(number, cells)), dtype=np.float64)


def _is_numeric_header(top: list[str], sample: Rows, numeric: list[int], ragged: bool) -> bool:
    rows = [row for row in sample if len(row) >= len(top) and not any(row[len(top) :])]
    places = [place for place in numeric if place < len(top) and (place > 0 or is_value(top[0]))]
    values = _values([top[place] for place in places])
    if not rows or not places or np.isnan(values).any() or len(np.unique(values)) < len(values):
        return False
    # An empty corner, above row names or pandas's index and not above values.
    if (not top[0] and _are_row_names(rows)) or names.is_unit(top[0]) or names.is_time(top[0]):
        return True
    # pandas numbers its columns 0, 1, 2, and writes a point in every float below them.
    counts_up = [top[place] for place in places] == [str(order) for order in range(len(places))]
    if counts_up and any(all("." in row[place] for row in rows) for place in places):
        return True
    return not ragged and is_axis(values, np.array([_values([row[at] for at in places]) for row in rows]))


def _are_spike_trains(sample: Rows) -> bool:
    trains = []
    for values in map(_values, sample):
        trains.append(values[~np.isnan(values)])
        if not np.all(np.diff(trains[-1]) > 0):
            return False
    lengths = [len(train) for train in trains]
    # A table with one short row is a damaged table.
    uneven = 4 * Counter(lengths).most_common(1)[0][1] <= 3 * len(lengths)
    return uneven and max(lengths) > 2 and not is_whole(np.concatenate(trains))


def _settle_columns(numeric: list[int], titles: list[str], rows: Rows, row_names: bool | None) -> list[int]:
    def cells(place: int) -> list[str]:
        return [row[place] for row in rows if place < len(row)]

    # An empty column is missing data if it lies among the numbers or has a name, and otherwise a margin.
    inner = range(numeric[0], numeric[-1]) if numeric else ()
    named = [at for at, name in enumerate(titles) if name and not re.search("(?i)remark|note|comment", name)]
    empty = {place for place in {*inner, *named} - {*numeric} if not any(cells(place))}
    ids = [place for place, title in enumerate(titles) if names.is_unit(title)] + [0] * bool(row_names)
    settled = {*numeric, *empty} - {place for place in ids if _count_words(cells(place))}
    return sorted(settled | {0} if row_names is False else settled)


def foreign_mark(sample: Rows, numeric: list[int], separator: str | None) -> str | None:
    rows = [row for row in sample if "," in (joined := "".join(row)) or "." in joined]
    cells = [row[place] for row in rows for place in numeric if place < len(row)]
    with_comma = [cell for cell in cells if "," in cell and is_value(cell)]
    n_with_point = sum("." in cell for cell in cells)
    if n_with_point > len(with_comma):
        return ","
    if not with_comma:
        return None
    could_be_thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    return "," if could_be_thousands and separator != ";" else "."
