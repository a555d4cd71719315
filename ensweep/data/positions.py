"""Where each neuron lies, from a table, an array, or the pixels of each ROI."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.neuron_tables import neuron_table, places_of
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.common import names
from ensweep.data.readers.common.coordinates import among, axis_of
from ensweep.data.readers.common.numbers import as_numbers_or_names, number
from ensweep.data.readers.text.reading import lines_of
from ensweep.data.recording import plain_ids
from ensweep.data.side_files import arrays_in
from ensweep.data.sources import AmbiguousInput, listing
from ensweep.support.errors import EnsweepError

_MATRIX_NAME = re.compile(r"pos|centroid|center|centre|coord|^xyz?$", re.IGNORECASE)


@dataclass
class Places:
    coordinates: np.ndarray
    ids: np.ndarray | None = None


def read_places(path: Path, variable: str | None = None) -> Places:
    if contents := arrays_in(path):
        return places_in(contents, variable)
    table = neuron_table(lines_of(path, variable), path)
    first, *rest = places = table.all_places()
    if faulty := {*table.strays} & {*(among({at: table.name(at) for at in places}) or rest)}:
        raise EnsweepError(table.strays[min(faulty)])
    if table.header:
        return _from_columns([(table.name(place), table.column(place)) for place in places])
    if not table.is_numeric(first) and first not in table.strays:
        return Places(_numbers([table.column(place) for place in rest]).T, table.column(first))
    return _untitled(_numbers([table.column(place) for place in places]).T)


def places_in(contents: Contents, variable: str | None) -> Places:
    """`variable` is a matrix, or a struct or group that holds x and y."""
    readable = {name: each for name, each in contents.variables.items() if each.n_dimensions}
    if variable is not None and contents.matching(variable):
        return as_places(contents.variables[contents.find(variable, "positions")].value())
    within = {
        name.replace("/", ".").rpartition(".")[2]: each
        for name, each in readable.items()
        if variable is None or f".{variable.replace('/', '.')}." in f".{name.replace('/', '.')}"
    }
    axes = {name: each for name, each in within.items() if axis_of(name)}
    if {"x", "y"} <= set(map(axis_of, axes)):
        # An ROI's position is the mean of its pixels.
        return _from_columns([(name, _means(each.value())) for name, each in axes.items()])
    named = [name for name in within if _MATRIX_NAME.search(name)]
    if len(within) == 1 or len(named) == 1:
        return as_places(within[(named or list(within))[0]].value())
    raise AmbiguousInput(f"set data.positions to FILE:VARIABLE, with one of {listing(readable)}")


def holds_places(contents: Contents, variable: str) -> bool:
    inside = (f"{variable}.", f"{variable}/")
    return bool(contents.matching(variable)) or any(name.startswith(inside) for name in contents.variables)


def as_places(value: Any) -> Places:
    if isinstance(value, Mapping) and {"x", "y"} <= {axis_of(str(key)) for key in value}:
        return _from_columns([(str(key), column) for key, column in value.items()])
    if isinstance(value, Mapping):
        return Places(_numbers(list(value.values())), plain_ids(list(value)))
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        is_named = not np.array_equal(np.asarray(value.index), np.arange(len(value)))
        columns = [(str(title), value.iloc[:, place].tolist()) for place, title in enumerate(value.columns)]
        return _from_columns([*columns, *([("", list(value.index))] if is_named else [])])
    return _untitled(_numbers(value))


def positions_for(places: Places, ids: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """`ids` are all the file's neurons. The positions may cover those, or only the kept ones."""
    coordinates, sizes = places.coordinates, (len(ids), int(kept.sum()))
    if places.ids is None and len(coordinates) in (2, 3) and coordinates.shape[1] > 3:
        coordinates = coordinates.T
    if coordinates.shape[1] not in (2, 3):
        raise EnsweepError(
            f"the positions are {len(coordinates)} × {coordinates.shape[1]}: give neurons × 2 or 3 "
            "coordinates, or write x and y above their columns"
        )
    if places.ids is not None:
        return coordinates[places_of(places.ids, ids, kept, "position", "NaN where it is unknown")]
    if len(coordinates) not in sizes:
        rejected = f" ({sizes[0]} with the rejected ones)" if sizes[0] != sizes[1] else ""
        raise EnsweepError(
            f"there are {len(coordinates)} positions for {sizes[1]} neurons{rejected}: give one a neuron "
            "in the recording's order, or a table with the columns id, x and y (or check data.transpose)"
        )
    return coordinates[kept] if len(coordinates) == len(ids) else coordinates


def _from_columns(columns: list[tuple[str, Any]]) -> Places:
    """By their titles."""
    titles = dict(enumerate(title for title, _ in columns))
    ranks = {place: names.unit_rank(title) for place, title in titles.items() if names.is_unit(title)}
    naming = sorted(ranks, key=ranks.__getitem__) + [at for at in titles if names.is_blank(titles[at])]
    ids = plain_ids(as_numbers_or_names(columns[naming[0]][1])) if naming else None
    others = [place for place in titles if place not in naming]
    chosen = [columns[place][1] for place in among(titles) or others]
    if len(chosen) not in (2, 3) or len({len(column) for column in chosen}) > 1:
        raise EnsweepError(f"{listing(titles.values())} are not 2 or 3 coordinates: name them x, y and z")
    coordinates = _numbers(chosen).T
    if np.isnan(coordinates[:, :2]).all(axis=0).any():
        raise EnsweepError("a column of coordinates is empty: give x and y for each neuron")
    return Places(coordinates, ids)


def _untitled(coordinates: np.ndarray) -> Places:
    first = coordinates[:, 0]
    if len(first) > 3 and coordinates.shape[1] == 3 and first[0] in (0, 1) and np.all(np.diff(first) == 1):
        raise AmbiguousInput(
            "the first of the positions' three columns counts up, and may be ids or x: "
            "give a table with the titles id, x and y, or x, y and z"
        )
    return Places(coordinates)


def _means(pixels: Any) -> list[float]:
    if isinstance(pixels, np.ndarray) and pixels.size == max(pixels.shape):
        return pixels.ravel().tolist()
    return [float(np.mean(each)) if len(each) else np.nan for each in pixels]


def _numbers(rows: Any) -> np.ndarray:
    try:
        cells = np.asarray(rows)
    except ValueError:
        raise EnsweepError("the positions differ in length: give x and y for each neuron") from None
    cells = as_numbers_or_names(cells) if cells.dtype.kind in "UO" else cells
    if cells.dtype.kind == "U":
        word = next(cell for cell in cells.ravel().tolist() if number(cell) is None)
        raise EnsweepError(f"{word[:40]!r} is no coordinate: give plain numbers, with no unit or grouping")
    if cells.ndim != 2 or not cells.size or cells.dtype.kind not in "biuf" or np.isinf(cells).any():
        raise EnsweepError("the positions are not neurons × 2 or 3 numbers: give x and y for each neuron")
    return cells.astype(np.float64)
