"""Reads any text table, or a sheet of a workbook, into named columns."""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile
from pathlib import Path

import numpy as np

from ensweep.data.limits import check_size
from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import as_numbers_or_names, is_value, number
from ensweep.data.readers.text.encoding import is_utf8
from ensweep.data.readers.text.layout import Layout, find_layout
from ensweep.data.readers.text.lines import Lines, read_lines
from ensweep.data.readers.text.parsing import WordAmongNumbers, parse_rows
from ensweep.data.readers.text.table import Table
from ensweep.data.readers.text.workbook import choose_sheet, is_workbook, sheet_lines, sheet_summaries
from ensweep.support.errors import EnsweepError


def read_table(path: Path, sheet: str | None = None, header: bool | None = None) -> Table:
    """The columns of a text file or of a sheet, with their names.

    The encoding, the separator, the decimal mark and the header are found in the file; `header` overrules
    that guess. Rows above the header go to `preamble`. A unit of time or of angle in a row below the header
    joins its name, as in `Time (s)`, and several rows of names are joined as in `nose_x`.

    A column is float64 with NaN where a value is missing, or text with "" there. One that holds a word
    among its numbers is text, and is listed in `strays`. A row that ends early lacks its last values.
    """
    return replace(columns_in(lines_of(path, sheet), header), path=path)


def lines_of(path: Path, sheet: str | None = None) -> Lines:
    rest = sheet
    if is_workbook(path):
        sheet, rest = choose_sheet(sheet_summaries(path), sheet, "write FILE:SHEET, with")
    if rest is not None:
        raise EnsweepError(f"it has no sheet or variable of that name: remove :{rest}")
    return read_lines(path) if sheet is None else sheet_lines(path, sheet)


def columns_in(lines: Lines, header: bool | None = None) -> Table:
    """A sample has shown which columns hold numbers. Where all rows show otherwise, they are read again."""
    lines = _as_one_column(lines)
    layout = find_layout(lines, header, "columns")
    while True:
        try:
            table = table_in(lines, layout)
            misjudged = frozenset(table.spelled_numbers())
        except WordAmongNumbers as error:
            if not (misjudged := error.places):
                raise
        if not misjudged:
            texts = {place: as_numbers_or_names(text) for place, text in table.texts.items()}
            texts = {place: text for place, text in texts.items() if text.dtype.kind == "U"}
            return replace(table, values=table.values.astype(np.float64, copy=False), texts=texts)
        layout.numeric = sorted(misjudged.symmetric_difference(layout.numeric))


def table_in(lines: Lines, layout: Layout) -> Table:
    if layout.width > 2:
        shorter, longer = sorted((layout.width, len(layout.rows)))
        check_size(shorter, longer, "save a part of the table")
    values, texts = parse_rows(lines, layout)
    numbers = lines.numbers[layout.rows.start : layout.rows.stop]
    table = Table(values, np.array(layout.numeric, dtype=int), texts, layout.header, numbers)
    table.remarks, table.preamble = layout.remarks, [*([each] for each in lines.comments), *layout.preamble]
    named = [np.array(layout.header or [""]), *texts.values()]
    foreign = [each for each in named if each.view(np.uint32).max() > 127]
    if foreign and not is_utf8(lines.texts.buffer):
        name = next(str(name) for name in foreign[0] if not name.isascii())
        doubt = f"it is not UTF-8, so {name[:40]!r} and other names may be garbled: save it as UTF-8"
        table.remarks.doubts.append(doubt)
    return table


def _as_one_column(lines: Lines) -> Lines:
    """Names such as `go left`, and numbers such as 2,00 or, below `Time`, 5,51, only look like two cells."""
    texts = [lines.texts[row].strip() for row in range(0, len(lines.texts), 1 + len(lines.texts) // 500)]
    if lines.separator is None:
        openings = [text.split()[0] for text in texts[len(texts) // 2 :]]
        are_names = len({*openings}) < len(openings) and not any(map(is_value, openings))
        has_titles = " " in texts[-1] and " " in texts[0] and all(map(names.is_property, texts[0].split()))
        is_one = are_names and not has_titles and not re.search(r"\d[.,]\d", texts[-1])
    else:
        title = "".join(list(takewhile(lambda text: number(text) is None, lines.texts[:5]))[-1:])
        is_known = names.is_time(title) or names.is_label(title) or names.stated_ticks(title)
        spelling = re.compile(r"-?\d+(,\d+)?" if is_known else r"-?\d+,0+")
        body = list(dropwhile(lambda text: number(text) is None, texts))
        is_one = bool(body) and all(map(spelling.fullmatch, body)) and "," not in title
    return replace(lines, separator="\t") if is_one else lines
