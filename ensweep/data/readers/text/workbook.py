"""Excel workbooks. A sheet is a variable, and is read as the text table that it would be saved as."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import is_value
from ensweep.data.readers.text.encoding import gather
from ensweep.data.readers.text.lines import Lines, lines_in
from ensweep.data.sources import AmbiguousInput, listing
from ensweep.support.errors import EnsweepError

WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
MAX_CELLS = 5 * 10**7
_MOST_ROWS = 2**20
_MOST_SHEET_BYTES = 2 * 10**9
# Shared strings and styles are held whole, at many times their size.
_MOST_OTHER_BYTES = 5 * 10**7
# A sheet of zeros packs to about a twentieth, because each cell carries its address.
_TIGHTEST_PACKING, _ALWAYS_UNPACKED_BYTES = 200, 10**7
_ROWS_LOOKED_AT = 150
_AS_CSV = "save the sheet as CSV"
FILLED, WORDED = "a sheet of numbers", "a sheet with no numbers"


def is_workbook(path: Path) -> bool:
    """Goes by the first bytes too, because ImageJ calls its tab-separated text .xls."""
    with path.open("rb") as file:
        head = file.read(4)
    if head == b"\xd0\xcf\x11\xe0":
        raise EnsweepError(
            "this is a workbook of Excel 97-2003, or one with a password: "
            "open it, and save it as .xlsx without a password, or as CSV"
        )
    return head == b"PK\x03\x04" and path.suffix.lower() in WORKBOOK_SUFFIXES


def sheet_summaries(path: Path) -> dict[str, str]:
    with _opened(path) as book:
        return {sheet.title: _summary(sheet) for sheet in book.worksheets}


def choose_sheet(sheets: dict[str, str], wanted: str | None, remedy: str | None) -> tuple[str, str | None]:
    """The sheet that `wanted` starts with, or else the only one with numbers; and the rest of `wanted`.

    Without a `remedy` to name in a refusal, the first sheet is taken in place of the only one.
    """
    sheet, *rest = re.split("[:/]", wanted or "", maxsplit=1)
    if sheet in sheets:
        return sheet, "".join(rest) or None
    likely = [name for name, summary in sheets.items() if remedy and summary == FILLED] or list(sheets)
    if remedy and len(likely) != 1:
        cause = f"{wanted} names no sheet" if wanted else "it has several sheets"
        raise AmbiguousInput(f"{cause}: {remedy} one of {listing(likely)}")
    return likely[0], wanted


def sheet_lines(path: Path, sheet: str) -> Lines:
    """Formulas are never run: each gives the value that the spreadsheet saved with it."""
    with _opened(path) as book:
        rows = list(map(_as_line, _rows(book[sheet])))
    if any("\t=" in f"\t{row}" for row in rows):
        with _opened(path, saved_values=True) as book, _opened(path) as written:
            rows = list(map(_as_line, _saved_rows(book[sheet], written[sheet])))
    # A sheet leaves out the empty cells that end a row.
    width = max((row.count("\t") for row in rows), default=0)
    _check_extent(width * sum(map(bool, rows)), len(rows))
    even = ((row and row + "\t" * (width - row.count("\t"))).encode() + b"\n" for row in rows)
    return replace(lines_in(gather(even)), separator="\t")


@contextmanager
def _opened(path: Path, saved_values: bool = False) -> Iterator[Any]:
    import openpyxl

    _check_parts(path)
    # Given a name, openpyxl goes by its suffix. It warns of styles and extensions, which are not read.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        yield openpyxl.load_workbook(file, read_only=True, data_only=saved_values, keep_links=False)


def _check_parts(path: Path) -> None:
    """zipfile unpacks no more than a part's stated size, so these bounds hold."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise EnsweepError("only Excel's .xlsx workbooks are read: open this, and save it as .xlsx or CSV")
    for part in parts:
        is_sheet = "worksheets/" in part.filename
        most = max(_ALWAYS_UNPACKED_BYTES, _TIGHTEST_PACKING * part.compress_size)
        is_read = is_sheet or not re.search("media/|calcChain|charts/", part.filename)
        if is_read and part.file_size > min(most, _MOST_SHEET_BYTES if is_sheet else _MOST_OTHER_BYTES):
            raise EnsweepError(f"{part.filename} unpacks to {part.file_size:,} bytes, too many: {_AS_CSV}")


def _summary(sheet: Any) -> str:
    cells = (cell for row in islice(_rows(sheet), _ROWS_LOOKED_AT) for cell in row if cell is not None)
    if not any(is_value(str(cell)) or _is_formula(cell) for cell in cells):
        return WORDED
    return FILLED if sheet.sheet_state == "visible" else "a hidden sheet"


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs state a wrong size, to which openpyxl would cut or pad the rows.
    sheet.reset_dimensions()
    n_cells = 0
    for n_rows, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(row)
        _check_extent(n_cells, n_rows)
        yield row


def _check_extent(n_cells: int, n_rows: int) -> None:
    if n_cells > MAX_CELLS or n_rows > _MOST_ROWS:
        raise EnsweepError(f"a sheet is read up to {MAX_CELLS:,} cells and {_MOST_ROWS:,} rows: {_AS_CSV}")


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else type(cell).__name__.endswith("Formula")


def _saved_rows(saved: Any, written: Any) -> Iterator[tuple[Any, ...]]:
    unsaved, has_saved_any = None, False
    for number, (values, cells) in enumerate(zip(_rows(saved), _rows(written), strict=True), 1):
        results = [value for value, cell in zip(values, cells, strict=True) if _is_formula(cell)]
        has_saved_any = has_saved_any or any(value is not None for value in results)
        is_total = names.is_summary(str(next(filter(None, values), "")))
        unsaved = unsaved or (number if results and not is_total else None)
        yield values
    # In a workbook that was calculated, a formula without a value gave empty text.
    if unsaved and not has_saved_any:
        raise EnsweepError(
            f"row {unsaved} has formulas that were never calculated, and ensweep runs none: "
            "open the workbook in a spreadsheet, and save it again"
        )


def _as_line(row: tuple[Any, ...]) -> str:
    cells = ("" if cell is None else str(cell) if type(cell) in (int, float) else _text(cell) for cell in row)
    return "\t".join(cells).rstrip("\t")


def _text(cell: Any) -> str:
    if _is_formula(cell):
        return "="
    text = " ".join(str(cell.total_seconds() if isinstance(cell, timedelta) else cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
