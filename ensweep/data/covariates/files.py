"""The variables that a file offers."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.vectors import MOST_COLUMNS, VectorTable, columns_of, object_table
from ensweep.data.readers.arrays.variables import Variable
from ensweep.data.readers.text import workbook
from ensweep.data.readers.text.reading import read_table
from ensweep.data.side_files import arrays_in, with_warnings
from ensweep.support.errors import EnsweepError, EnsweepWarning

Offers = dict[str, Callable[[], VectorTable]]
"""The arrays, series or tables of a file, by name, each read only when it is called."""


def open_file(path: Path, wanted: str | None, keys: VariableKeys) -> tuple[Offers, str | None]:
    """What the file holds, and what is left of `wanted` once that has named a sheet."""
    contents, sheet = arrays_in(path), None
    if contents is None:
        if workbook.is_workbook(path):
            sheets = workbook.sheet_summaries(path)
            sheet, rest = workbook.choose_sheet(sheets, wanted, None)
            if rest == wanted and workbook.FILLED in list(sheets.values())[1:]:
                doubt = f"{path}: took its first sheet, {sheet}; FILE:SHEET names another"
                warnings.warn(doubt, EnsweepWarning, stacklevel=1)
            wanted = rest
        table = _text_table(path, sheet)
        return {table.name: lambda: table}, wanted
    if contents.format == "NWB":
        from ensweep.data.covariates.nwb import nwb_offers

        offers = nwb_offers(path, keys)
    else:
        arrays = {name or path.stem: each for name, each in contents.variables.items() if _is_narrow(each)}
        offers = {name: cache(partial(_array, name, each)) for name, each in arrays.items()}
    if not offers:
        raise EnsweepError("it holds no vector of numbers or names; save each variable as one.")
    return offers, wanted


def _is_narrow(array: Variable) -> bool:
    is_narrow = array.shape and array.n_dimensions and np.prod(array.shape) <= MOST_COLUMNS * max(array.shape)
    return bool(is_narrow or array.is_table or array.texts)


def _array(name: str, array: Variable) -> VectorTable:
    if array.shape is None:
        return object_table(name, list(array.texts) or array.value())
    return VectorTable.of_array(name, array.value(), array.units)


def _text_table(path: Path, sheet: str | None) -> VectorTable:
    # An ending such as .stim says what the file holds.
    plain = Path(path.name.removesuffix(".gz"))
    name = plain.stem if sheet or plain.suffix.lower() in (".csv", ".tsv", ".txt", ".dat") else plain.name
    table = with_warnings(read_table(path, sheet), path)
    places = table.all_places()
    if table.header is None and (len(table.values) == 1 or not table.texts):
        return VectorTable.of_array(name, np.column_stack([table.column(place) for place in places]))
    unnamed = [f"{name}[{place}]" if len(places) > 1 else name for place in places]
    titles = [table.name(place) or other for place, other in zip(places, unnamed, strict=True)]
    columns = [columns_of(name, title, table.column(at))[0] for title, at in zip(titles, places, strict=True)]
    found = VectorTable(name, columns, is_titled=table.header is not None)
    # pandas saves its index under an empty title.
    return replace(found, offered=columns[1:]) if table.header and not table.name(places[0]) else found
