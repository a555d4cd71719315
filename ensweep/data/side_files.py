"""The files beside a recording, given as FILE or FILE:PART: variables, labels, positions and `match`."""

import os
import warnings
from pathlib import Path

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.binary_files import open_binary
from ensweep.data.readers.text.table import Table
from ensweep.data.readers.text.workbook import is_workbook
from ensweep.support.errors import EnsweepWarning


def file_and_part(spec: str) -> tuple[Path, str | None] | None:
    """The longest start that is a file, and what follows its colon. A drive's colon ends no file."""
    cuts = [(spec[:place], spec[place + 1 :]) for place, mark in enumerate(spec) if mark == ":"]
    for file, part in [(spec, ""), *reversed(cuts)]:
        # Unlike Path's, these take a name that is too long, or of an unknown user, for no file.
        if os.path.isfile(path := os.path.expanduser(file)):  # noqa: PTH111, PTH113
            return Path(path), part or None
    return None


def arrays_in(path: Path) -> Contents | None:
    """None for text and workbooks, which hold tables."""
    return None if is_workbook(path) else open_binary(path)


def with_warnings(table: Table, path: Path) -> Table:
    for doubt in table.remarks.doubts:
        warnings.warn(f"{path}: {doubt}", EnsweepWarning, stacklevel=2)
    return table
