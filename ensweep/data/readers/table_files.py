"""Text files and workbooks as recordings. In a table, data.variable chooses columns and rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.readers import precedence
from ensweep.data.readers.arrays.contents import Contents, Variable
from ensweep.data.readers.arrays.spike_vectors import read_lines_of
from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.programs import axion, imagej, inscopix, neuroexplorer, simulators
from ensweep.data.readers.text import workbook
from ensweep.data.readers.text.encoding import gather
from ensweep.data.readers.text.layout import find_layout
from ensweep.data.readers.text.lines import Lines, lines_in, read_lines
from ensweep.data.readers.text.lists import as_list
from ensweep.data.readers.text.matrices import as_matrix
from ensweep.data.readers.text.reading import table_in
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Source, is_binary, listing
from ensweep.support.errors import EnsweepError

TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".gz", ".gdf", ".xlsx", ".xlsm", ".xls"}


class TableContents(Contents):
    def __init__(self, table: Table, options: FileOptions, format: str = "text table") -> None:
        self._table, self._options = table, options
        summary = f"{len(table.values)} rows × {len(table.all_places())} columns"
        super().__init__(format, {"": Variable(summary, partial(self.source, None))}, "")

    def source(self, wanted: str | None) -> Source:
        return source_of(self._table, self._options, wanted)


class Workbook(Contents):
    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path, self._options, self._sheets = path, options, workbook.sheet_summaries(path)
        filled = [name for name, summary in self._sheets.items() if summary == workbook.FILLED]
        variables = {
            name: Variable(summary, None if summary == workbook.WORDED else partial(self.source, name))
            for name, summary in self._sheets.items()
        }
        super().__init__("workbook", variables, filled[0] if len(filled) == 1 else None)

    def source(self, wanted: str | None) -> Source:
        """`wanted` is SHEET, SHEET/COLUMNS or, where one sheet holds numbers, COLUMNS."""
        sheet, columns = workbook.choose_sheet(self._sheets, wanted, "set data.variable to")
        table = _table_in(workbook.sheet_lines(self._path, sheet), self._options)
        table.path, table.row_word = self._path, "row"
        table.variable_prefix = f"{sheet}/" if sheet != self.default else ""
        table.remarks.facts.insert(0, f"sheet {sheet}")
        return source_of(table, self._options, columns)


def open_text(path: Path, options: FileOptions) -> Contents:
    if workbook.is_workbook(path):
        return Workbook(path, options)
    return TableContents(replace(_table_in(read_lines(path), options), path=path), options)


def _table_in(lines: Lines, options: FileOptions) -> Table:
    lines, verdicts = inscopix.take_status_row(_with_bits_apart(neuroexplorer.with_rows_apart(lines)))
    layouts = (program.layout(lines) for program in precedence.LAYOUTS if options.header is not False)
    layout = next(filter(None, layouts), None)
    layout = layout or find_layout(lines, options.header, options.kind, options.row_names)
    return _without_unnamed_totals(replace(table_in(lines, layout), verdicts=verdicts))


def source_of(table: Table, options: FileOptions, wanted: str | None) -> Source:
    """`wanted` joins with + any of COLUMN:VALUE for rows, and either VALUES or TIMES+UNITS for columns."""
    table, columns = imagej.with_channels(axion.with_wells(table)), []
    for term in wanted.split("+") if wanted else ():
        column, colon, value = term.partition(":")
        if colon and table.place_of(term) is None:
            table = _rows_with(table, _place(table, column), value.strip())
        else:
            columns.append(term)
    has_a_column_a_spike = not (table.header or table.texts) and len(table.values) <= 10 < len(table.places)
    if len(columns) > 1 and has_a_column_a_spike and "".join(columns).isdecimal():
        return read_lines_of(Variable.holding(table.values), list(map(int, columns)))
    return interpret(table, options.row_names, options.kind, columns)


def interpret(table: Table, row_names: bool | None, kind: str, columns: Sequence[str] = ()) -> Source:
    """Asks the programs, then tries a list, and last a matrix."""
    table = simulators.with_their_units(_with_all_numbers(inscopix.with_status_row_apart(table), row_names))
    if len(table.all_places()) == 1 and names.is_unit(table.name(table.places[0])):
        raise EnsweepError("there is a column of units but none of times: export the table again")
    for program in precedence.TABLES if len(columns) < 2 else ():
        if source := program.read(table, kind, columns[0] if columns else None):
            return source
    chosen = [_place(table, column) for column in columns]
    may_be_list = kind != "spike_matrix" and all(map(table.is_numeric, chosen[:1]))
    source = as_list(table, kind, chosen) if may_be_list else None
    if source is None and chosen:
        raise EnsweepError(
            "in a table, data.variable names the values of traces in long form, or a list's columns as "
            f"TIMES+UNITS, with the times first: remove it, or choose from {table.titles(table.all_places())}"
        )
    return source or as_matrix(table, row_names, kind)


def _with_all_numbers(table: Table, row_names: bool | None) -> Table:
    """Takes back the numbers that came as text: in nearly empty columns, or as a DataFrame's strings."""
    naming = {*table.named(names.names_neurons), *([0] if row_names else [])}
    if faulty := table.strays.keys() - naming - {*table.named(names.is_site)}:
        raise EnsweepError(
            f"{table.strays[min(faulty)]}, or set data.row_names=true if the first column holds names"
        )
    found = [place for place in table.spelled_numbers() if place not in naming]
    table = table.with_numbers(found) if found else table
    if table.values.size == 0:
        raise EnsweepError("the table holds no numbers: export it again with its values")
    return table


def _place(table: Table, column: str) -> int:
    place = table.place_of(column)
    if place is None:
        choices = table.titles(table.all_places())
        raise EnsweepError(f"data.variable names no column {column!r}: choose from {choices}")
    return place


def _rows_with(table: Table, place: int, value: str) -> Table:
    column = table.column(place)
    rows = column == (number(value) if table.is_numeric(place) else value)
    if not rows.any():
        raise EnsweepError(
            f"column {table.titles([place])} holds no {value!r}: "
            f"in data.variable, choose from {listing(plain_ids(np.unique(column)))}"
        )
    table = table.take(rows)
    table.remarks = table.fresh_remarks(f"only the rows with {value} in column {table.titles([place])}")
    return table


def _with_bits_apart(lines: Lines) -> Lines:
    """Rows such as 01001, with nothing between the frames."""
    if len(lines.texts[0].strip()) <= 2 or not all(re.fullmatch(r"\s*[01]{2,}\s*", t) for t in lines.texts):
        return lines
    apart = lines_in(gather(f"{' '.join(text.strip())}\n".encode() for text in lines.texts))
    return replace(apart, numbers=lines.numbers)


def _without_unnamed_totals(table: Table) -> Table:
    above, last = table.values[:-1], table.values[-1]
    if len(above) < 2 or is_binary(last) or not is_binary(above[0]):
        return table
    if not np.array_equal(above.sum(axis=0), last) or not is_binary(above):
        return table
    table.remarks.facts.append(f"left out the totals in line {table.row_numbers[-1]}")
    return table.take(slice(-1))
