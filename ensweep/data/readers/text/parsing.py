"""Parses a text table's rows a block at a time, each by the quickest parser that can."""

import io
import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from ensweep.data.packing import row_blocks
from ensweep.data.progress import with_progress
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.text.encoding import decode
from ensweep.data.readers.text.layout import Layout
from ensweep.data.readers.text.lines import Lines
from ensweep.support.errors import EnsweepError

_CELLS_A_BLOCK = 1 << 18
# Shorter rows are too many to cut up one by one.
_LONG_ROW = 50
_FIRST_DIGIT = re.compile(rb"( *)\d((?:\.0*)?(?:e\+0+)?)([ \t]*[,;|]?[ \t]*)")

Block = tuple[np.ndarray, dict[int, np.ndarray]]
"""The numeric columns, and each column of text by its place."""


class WordAmongNumbers(EnsweepError):
    places: frozenset[int] = frozenset()
    """The columns that hold one."""


def parse_rows(lines: Lines, layout: Layout) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """The numbers take a byte each, until one of them needs more."""
    worded = sorted(set(range(layout.width)) - set(layout.numeric))
    values: np.ndarray = np.empty((len(layout.rows), len(layout.numeric)), dtype=np.uint8)
    texts: dict[int, list[np.ndarray]] = {place: [] for place in worded if place not in layout.skipped}
    spans = list(row_blocks(len(layout.rows), layout.width, _CELLS_A_BLOCK))
    for span in with_progress(spans, "Reading text"):
        block, words = _parse_block(lines, layout.rows[span], layout, worded)
        if values.dtype != block.dtype == np.float64 and not _fits_a_byte(block):
            narrow, values = values, np.empty(values.shape)
            values[: span.start] = narrow[: span.start]
        values[span] = block
        for place, parts in texts.items():
            parts.append(words[place])
    columns = {place: np.concatenate(parts) for place, parts in texts.items()}
    return values, {place: column for place, column in columns.items() if np.any(column != "")}


def _fits_a_byte(block: np.ndarray) -> bool:
    is_small = block.min(initial=0) >= 0 and block.max(initial=0) < 256
    return bool(is_small and np.array_equal(block.astype(np.uint8), block))


def _parse_block(lines: Lines, rows: range, layout: Layout, worded: list[int]) -> Block:
    """`worded` are the places of the columns of text."""
    raw = lines.raw(rows)
    if not worded and (digits := _parse_digits(raw, len(rows), lines.separator, layout)) is not None:
        return digits, {}
    return (
        _parse_named_digits(raw, lines.separator, layout, worded)
        or _parse_with_numpy(raw, lines.separator, layout, worded)
        or (None if worded else _parse_with_numpy(_gaps_filled(raw, lines), lines.separator, layout, []))
        or _parse_cells(lines, rows, layout, worded)
    )


def _parse_digits(raw: bytes, n_rows: int, separator: str | None, layout: Layout) -> np.ndarray | None:
    """A raster's rows differ from a row of zeros in one digit a cell, so a subtraction reads them."""
    found = _FIRST_DIGIT.match(raw)
    if not found or len(raw) % n_rows or (found[2] and layout.foreign_mark == "."):
        return None
    margin, tail, gap = found.groups()
    if not gap or (gap.replace(b" ", b"") != separator.encode() if separator else gap.strip()):
        return None
    zeros = (margin + ((b"0" + tail + gap) * layout.width)[: -len(gap)]).ljust(len(raw) // n_rows - 1) + b"\n"
    if len(zeros) * n_rows != len(raw):
        return None
    changes = np.frombuffer(raw, np.uint8).reshape(n_rows, -1) - np.frombuffer(zeros, np.uint8)
    digits = changes[:, len(margin) :: 1 + len(tail) + len(gap)][:, : layout.width].copy()
    return digits if digits.max() <= 9 and np.count_nonzero(digits) == np.count_nonzero(changes) else None


def _parse_named_digits(raw: bytes, separator: str | None, layout: Layout, worded: list[int]) -> Block | None:
    """Long rows of a raster, each after its name, number or time."""
    if layout.width < _LONG_ROW or worded not in ([], [0]):
        return None
    rows = [row.split(separator.encode() if separator else None, 1) for row in raw.splitlines()]
    if any(len(row) < 2 or row[0].count(b'"') % 2 or b'""' in row[0] for row in rows):
        return None
    rest = b"".join(row[1] + b"\n" for row in rows)
    digits = _parse_digits(rest, len(rows), separator, replace(layout, width=layout.width - 1))
    if digits is None:
        return None
    firsts = [decode(row[0]).strip().strip('"').strip() for row in rows]
    if worded:
        return digits, {0: np.array(firsts)}
    edge = np.array([_value(cell, layout.foreign_mark) for cell in firsts])
    return (np.column_stack([edge, digits]), {}) if edge.dtype.kind == "f" else None


def _parse_with_numpy(raw: bytes, separator: str | None, layout: Layout, worded: list[int]) -> Block | None:
    """None for a block with anything but plain numbers, which is left to the parser of single cells."""
    mark = "," if layout.foreign_mark == "." else "."
    if b' "' in raw or (mark == "," and (b"." in raw or separator == ",")):
        return None
    # A field for each run of columns, because one for each of many thousand columns is slow.
    runs = [list(run) for _, run in groupby(range(layout.width), set(worded).__contains__)]
    fields = [(str(run[0]), object if run[0] in worded else float, (len(run),)) for run in runs]
    try:
        text = io.StringIO(raw.decode().replace(mark, "."))
        rows = np.loadtxt(text, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
    except ValueError:
        return None
    numbers = [rows[str(run[0])] for run in runs if run[0] not in worded]
    words = [each.astype(str) for run in runs if run[0] in worded for each in rows[str(run[0])].T]
    words = [np.char.strip(each if mark == "." else np.char.replace(each, ".", mark)) for each in words]
    return np.hstack([np.empty((len(rows), 0)), *numbers]), dict(zip(worded, words, strict=True))


def _gaps_filled(raw: bytes, lines: Lines) -> bytes:
    """With nan in each empty cell. A run of them takes two passes."""
    mark = (lines.separator or "|").encode()
    for before, after in ((mark, mark), (mark, mark), (mark, b"\n"), (b"\n", mark)):
        raw = raw.replace(before + after, before + b"nan" + after)
    return b"nan" + raw if raw.startswith(mark) else raw


def _parse_cells(lines: Lines, rows: range, layout: Layout, worded: list[int]) -> Block:
    flat: list[str] = []
    texts: dict[int, list[str]] = {place: [] for place in worded}
    for row in rows:
        cells = _cells_of_width(lines, row, layout)
        for place in reversed(worded):
            texts[place].append(cells.pop(place).strip())
        flat += cells
    known = {cell: _value(cell, layout.foreign_mark) for cell in dict.fromkeys(flat)}
    if None in known.values():
        raise _refusal(lines, rows, layout, {at: cell for at, cell in enumerate(flat) if known[cell] is None})
    values = np.fromiter(map(known.__getitem__, flat), dtype=np.float64, count=len(flat))
    return values.reshape(len(rows), len(layout.numeric)), {place: np.array(texts[place]) for place in worded}


def _value(cell: str, foreign_mark: str | None) -> float | None:
    if foreign_mark and foreign_mark in cell:
        return None
    try:
        # Python would take 1_2, which names an electrode, for 12.
        return float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        return number(cell)


def _refusal(lines: Lines, rows: range, layout: Layout, faults: dict[int, str]) -> WordAmongNumbers:
    """`faults` are the cells that are no plain numbers, by their place among the block's numeric cells."""
    width, (first, cell) = len(layout.numeric), next(iter(faults.items()))
    marked = re.fullmatch(r"[-+\d\s.,']*\d[-+\d\s.,']*", cell)
    remedy = "use one decimal mark and no thousands separators" if marked else "correct or remove it"
    error = WordAmongNumbers(
        f"line {lines.numbers[rows[first // width]]}, column {layout.numeric[first % width] + 1} holds "
        f"{cell.strip()[:40]!r}, which is not a plain number: {remedy}"
    )
    # 1,250 is no word, but a number whose mark may part thousands or decimals.
    error.places = frozenset(layout.numeric[at % width] for at in faults if number(faults[at]) is None)
    return error


def _cells_of_width(lines: Lines, row: int, layout: Layout) -> list[str]:
    cells = lines.split(lines.texts[row])
    if len(cells) == layout.width:
        return cells
    lacks_numbers = bool(layout.numeric) and len(cells) <= layout.numeric[-1] and not layout.ragged
    if lacks_numbers or any(cell.strip() for cell in cells[layout.width :]):
        is_cut = lacks_numbers and row == len(lines.texts) - 1
        raise EnsweepError(
            f"line {lines.numbers[row]} has {len(cells)} values where other rows have {layout.width}: "
            + ("the file may be cut off, so export it again" if is_cut else "make the rows equally long")
            + ("" if layout.ragged else " (for a line of spike times a unit, set data.kind=spike_matrix)")
        )
    return (cells + [""] * layout.width)[: layout.width]
