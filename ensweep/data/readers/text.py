"""Text and CSV tables, clean or as a spreadsheet saves them."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ensweep.data.limits import check_size
from ensweep.data.options import FileOptions
from ensweep.data.progress import with_progress
from ensweep.data.readers.cells import Lines, number, read_lines
from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.readers.layout import Layout, find_layout
from ensweep.data.readers.table import Table
from ensweep.data.readers.tables import interpret_table
from ensweep.data.recording import row_blocks
from ensweep.data.sources import is_binary
from ensweep.support.errors import EnsweepError

_CELLS_A_BLOCK = 1 << 18


def open_text(path: Path, options: FileOptions) -> Contents:
    table = read_table(path, options)
    summary = f"{len(table.values)} rows × {len(table.all_places())} columns"
    row_names, kind = options.row_names, options.kind
    return Contents(
        "text table", {"": Variable(summary, lambda: interpret_table(table, row_names, kind))}, ""
    )


def read_table(path: Path, options: FileOptions) -> Table:
    lines = read_lines(path)
    if len(lines.texts[0].strip()) > 2 and all(re.fullmatch(r"\s*[01]{2,}\s*", text) for text in lines.texts):
        lines.texts, lines.separator = [" ".join(text.strip()) for text in lines.texts], None
    if re.match(r"\s*(array\()?\[\s*\[", lines.texts[0]):
        raise EnsweepError(
            "this is a printed array, with its brackets: save it with numpy.savetxt or as .npy"
        )
    layout = find_layout(lines, options.header, options.row_names, options.kind)
    if layout.width > 2:
        shorter, longer = sorted((layout.width, len(layout.rows)))
        check_size(shorter, longer, "save a part of the table")
    numeric = set(layout.numeric)
    texts: dict[int, list[str]] = {place: [] for place in range(layout.width) if place not in numeric}
    blocks = []
    for span in with_progress(
        list(row_blocks(len(layout.rows), layout.width, _CELLS_A_BLOCK)), "Reading text"
    ):
        rows = layout.rows[span]
        block = None if texts else _parse_plain(lines, rows, layout)
        block = _parse_cells(lines, rows, layout, texts) if block is None else block
        fits_a_byte = block.size and block.min() >= 0 and block.max() < 256 and not np.any(block % 1)
        blocks.append(block.astype(np.uint8) if fits_a_byte else block)
    table = Table(
        np.concatenate(blocks),
        np.array(layout.numeric, dtype=int),
        {place: np.array(cells) for place, cells in texts.items() if any(cells)},
        layout.header,
        np.array(lines.numbers[layout.rows.start : layout.rows.stop]),
        remarks=layout.remarks,
    )
    _drop_unnamed_totals(table)
    return table


def _parse_plain(lines: Lines, rows: range, layout: Layout) -> np.ndarray | None:
    """NumPy's parser, which is fast, for the blocks that are nothing but numbers."""
    if layout.foreign_mark != ".":
        with suppress(ValueError):
            block = np.loadtxt(
                lines.texts[rows.start : rows.stop], delimiter=lines.separator, comments=None, ndmin=2
            )
            return block if block.shape == (len(rows), layout.width) else None
    return None


def _parse_cells(lines: Lines, rows: range, layout: Layout, texts: dict[int, list[str]]) -> np.ndarray:
    flat: list[str] = []
    for row in rows:
        cells = _cells_of_width(lines, row, layout)
        for place in reversed(texts):
            texts[place].append(cells.pop(place).strip())
        flat += cells
    known = {cell: _value(cell, layout.foreign_mark) for cell in dict.fromkeys(flat)}
    for cell, value in known.items():
        if value is None:
            row, column = divmod(flat.index(cell), len(layout.numeric))
            marked = re.fullmatch(r"[-+\d\s.,']*\d[-+\d\s.,']*", cell)
            remedy = "use one decimal mark and no thousands separators" if marked else "correct or remove it"
            raise EnsweepError(
                f"line {lines.numbers[rows[row]]}, column {layout.numeric[column] + 1} holds "
                f"{cell.strip()[:40]!r}, which is not a plain number: {remedy}"
            )
    values = np.fromiter(map(known.__getitem__, flat), dtype=np.float64, count=len(flat))
    return values.reshape(len(rows), len(layout.numeric))


def _value(cell: str, foreign_mark: str | None) -> float | None:
    if foreign_mark and foreign_mark in cell:
        return None
    if "_" not in cell:
        with suppress(ValueError):
            return float(cell.replace(",", "."))
    return number(cell)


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
            + " (for a line of spike times a unit, set data.kind=spike_matrix)"
        )
    return (cells + [""] * layout.width)[: layout.width]


def _drop_unnamed_totals(table: Table) -> None:
    above, last = table.values[:-1], table.values[-1]
    if (
        len(above) > 1
        and not is_binary(last)
        and np.array_equal(above.sum(axis=0), last)
        and is_binary(above)
    ):
        table.remarks.facts.append(f"left out the totals in line {table.row_numbers[-1]}")
        table.values, table.texts = above, {place: text[:-1] for place, text in table.texts.items()}
