"""Reads `match`, a table that says which cell of one session is which of another."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensweep.data.faults import reading
from ensweep.data.readers.objects import table_of
from ensweep.data.readers.text.reading import read_table
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import Recording
from ensweep.data.side_files import arrays_in, file_and_part, with_warnings
from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError, EnsweepWarning

_CELLREG = "cell_to_index_map"
_INSCOPIX = ("global_cell_index", "local_cellset_index", "local_cell_index")
# Row numbers, and the ids of Inscopix, of suite2p's planes and of ImageJ.
_GIVEN_AFRESH = re.compile(r"\d+|C\d+|plane\d+:\d+|Mean\d+")
_NUMBERINGS = {
    "ids": "by the neurons' ids",
    "CellReg": "by CellReg's count of the cells from 1",
    "Inscopix": "by Inscopix's numbers of the cells",
}


@dataclass
class Registration:
    titles: list[str]
    columns: list[list[str]]
    """For each session, each cell's name or number there; "" where it is absent."""
    numbering: str = "ids"


def registered_rows(match: Any, sessions: Any, first: Recording, second: Recording) -> tuple[np.ndarray, str]:
    """For each neuron of `first` its row in `second`, or -1; and a sentence on how they were matched."""
    name = os.fspath(match) if isinstance(match, str | os.PathLike) else "the table"
    with reading(f"match ({name})"):
        table = _from_file(name) if isinstance(match, str | os.PathLike) else _from_object(match)
        if table.numbering == "ids" and _lacks_header(table, first, second):
            table.columns = [[table.titles[place], *cells] for place, cells in enumerate(table.columns)]
        places = _chosen(table, sessions, first, second)
        sides = [(table.columns[place], each) for place, each in zip(places, (first, second), strict=True)]
        numbering = "CellReg" if table.numbering == "ids" and _is_like_cellreg(sides) else table.numbering
        ours, theirs = (_rows(cells, recording, numbering) for cells, recording in sides)
        both = (ours >= 0) & (theirs >= 0)
        if not both.any():
            raise EnsweepError("no cell is in both recordings: check the table, or set sessions")
    rows = np.full(first.n_neurons, -1)
    rows[ours[both]] = theirs[both]
    return rows, (
        f"{both.sum():,} of {first.n_neurons:,} and {second.n_neurons:,} neurons were matched through "
        f"sessions {places[0] + 1} and {places[1] + 1} of {name}, {_NUMBERINGS[numbering]}."
    )


def are_numbered_afresh(first: Recording, second: Recording) -> bool:
    """Whether the two come from different files, and their ids are only numbers that a program gave."""
    files = [re.fullmatch(r"(.+) \(.+\)", each.description.split("; ")[0]) for each in (first, second)]
    ours, theirs = set(_ids(first)), set(_ids(second))
    paths = {Path(file[1]).expanduser().resolve() if file else None for file in files}
    # One relative path may have named two files.
    differ = None not in paths and (len(paths) > 1 or not (ours <= theirs or theirs <= ours))
    return differ and all(map(_GIVEN_AFRESH.fullmatch, ours | theirs))


def _from_file(spec: str) -> Registration:
    if (found := file_and_part(spec)) is None:
        raise EnsweepError("this is no file: give the table's path, or match=ids if the ids are right")
    path, part = found
    if (contents := arrays_in(path)) is None:
        return _from_table(with_warnings(read_table(path, part), path))
    variables = contents.variables
    names = [name for name in variables if name.endswith(part or _CELLREG)] or [*variables] * (not part)
    if len(names) != 1:
        raise EnsweepError(f"set match to FILE:VARIABLE, with one of {listing(variables)}")
    table = _from_object(np.asarray(variables[names[0]].value()))
    return Registration(table.titles, table.columns, "CellReg") if names[0].endswith(_CELLREG) else table


def _from_object(match: Any) -> Registration:
    is_pairs = isinstance(match, pd.Series | Mapping) and all(np.isscalar(each) for _, each in match.items())
    try:
        frame = pd.DataFrame(list(match.items()) if is_pairs else match)
    except (TypeError, ValueError):
        raise EnsweepError("give a path, or a table with a row a cell and a column a session") from None
    return _from_table(table_of(frame.reset_index(drop=True)))


def _from_table(table: Table) -> Registration:
    places = table.all_places()
    titles = [table.name(place).strip() for place in places]
    columns = [list(map(_cell_text, table.column(place).tolist())) for place in places]
    if len(columns) < 2 or len(columns[0]) < 2:
        raise EnsweepError("it has fewer than two columns or rows: give a row a cell and a column a session")
    named = dict(zip((re.sub(r"\W+", "_", title.lower()) for title in titles), columns, strict=True))
    if not named.keys() >= set(_INSCOPIX):
        return Registration(titles, columns)
    cells, sessions, numbers = (named[title] for title in _INSCOPIX)
    listed = [row for row in zip(cells, sessions, numbers, strict=True) if all(row)]
    number_of = {(cell, session): number for cell, session, number in listed}
    if len(number_of) < len(listed):
        raise EnsweepError(f"a {_INSCOPIX[0]} comes twice in one session: export the registration again")
    order = sorted({session for _, session, _ in listed}, key=lambda text: (len(text), text))
    columns = [[number_of.get((cell, session), "") for cell in dict.fromkeys(cells)] for session in order]
    return Registration([""] * len(order), columns, "Inscopix")


def _cell_text(cell: Any) -> str:
    """Tables mark an absent cell by a gap, or by a negative number."""
    text = re.sub(r"^(\d+)\.0*$", r"\1", str(cell).strip())
    return "" if re.fullmatch(r"nan|none|-[\d.]+", text, re.IGNORECASE) else text


def _ids(recording: Recording) -> list[str]:
    return [str(each).strip() for each in recording.neuron_ids.tolist()]


def _lacks_header(table: Registration, first: Recording, second: Recording) -> bool:
    """A first row of names looks like a header."""
    return any(not title.isdecimal() and title in (*_ids(first), *_ids(second)) for title in table.titles)


def _chosen(table: Registration, sessions: Any, first: Recording, second: Recording) -> list[int]:
    """Unless the user says, the only two sessions that list exactly the recordings' cells."""
    options = [title or str(place) for place, title in enumerate(table.titles, 1)]
    remedy = f"set sessions to two of {listing(options)}, by title or by number from 1, as in sessions=[1,2]"
    if sessions is not None:
        titled = {title: place for place, title in enumerate(table.titles) if title}
        numbered = {str(place + 1): place for place in range(len(options))}
        wanted = list(sessions) if isinstance(sessions, list | tuple | np.ndarray) else []
        by_title, by_number = ([each.get(str(one)) for one in wanted] for each in (titled, numbered))
        if None not in by_title + by_number and by_title != by_number and not isinstance(wanted[0], str):
            raise EnsweepError(
                f"sessions={wanted} could be titles or places, which differ here: "
                "start the titles with a word, as in day1"
            )
        place_of = titled if None not in by_title else titled | numbered
        if len(wanted) != 2 or not place_of.keys() >= set(map(str, wanted)):
            raise EnsweepError(f"sessions is {sessions!r}: {remedy}")
        return [place_of[str(each)] for each in wanted]

    def lists(place: int, recording: Recording) -> bool:
        cells = table.columns[place]
        is_counted = table.numbering != "Inscopix" and _count_from_one(cells) == recording.n_neurons
        return is_counted or set(cells) - {""} == set(_ids(recording))

    pairs = permutations(range(len(options)), 2)
    fitting = [[a, b] for a, b in pairs if lists(a, first) and lists(b, second)]
    if len(fitting) != 1 and len(options) != 2:
        raise EnsweepError(f"it has {len(options)} sessions: {remedy}")
    return fitting[0] if len(fitting) == 1 else [0, 1]


def _count_from_one(cells: list[str]) -> int:
    """How many cells a column has that holds 1, 2, 3 and so on once each, and otherwise 0; or else 0."""
    present = [cell for cell in cells if cell != "0"]
    return len(present) if set(present) == {str(number + 1) for number in range(len(present))} else 0


def _is_like_cellreg(sides: list[tuple[list[str], Recording]]) -> bool:
    """CellReg's map is often saved as a plain table."""
    if not all(_count_from_one(cells) for cells, _ in sides):
        return False
    are_whole = all(_count_from_one(cells) == recording.n_neurons for cells, recording in sides)
    return are_whole or any(cells.count("0") > 1 for cells, _ in sides)


def _rows(cells: list[str], recording: Recording, numbering: str) -> np.ndarray:
    """The recording's row for each row of the table, or -1."""
    cells = ["" if numbering == "CellReg" and cell == "0" else cell for cell in cells]
    listed = pd.Series([cell for cell in cells if cell], dtype=object)
    if listed.duplicated().any():
        raise EnsweepError(
            f"cell {listed[listed.duplicated()].iloc[0]} comes twice in one session: list each cell once, "
            "and leave a gap where it is absent"
        )
    ids = _ids(recording)
    keys = ids if numbering == "ids" else [re.sub(r"^\D*0*(?=\d+$)", "", each) for each in ids]
    if numbering == "CellReg":
        keys = _cellreg_numbers(keys, len(listed))
    row_of = {key: row for row, key in enumerate(keys)}
    if len(row_of) < len(keys):
        raise EnsweepError("several neurons of a recording have one id: give each an id of its own")
    unknown = [cell for cell in listed if cell not in row_of]
    if unknown and numbering != "CellReg":
        message = f"it lists {listing(unknown, 5)}, which the recording lacks; its ids are {listing(ids, 5)}"
        if len(unknown) == len(listed):
            raise EnsweepError(f"{message}: use those in the table, or set sessions")
        advice = "That is right for rejected cells. If the table counts otherwise, every match is wrong."
        warnings.warn(f"match: {message}. {advice}", EnsweepWarning, stacklevel=2)
    return np.array([row_of.get(cell, -1) for cell in cells])


def _cellreg_numbers(ids: list[str], count: int) -> list[str]:
    """CellReg counts the cells that it was given: those of the recording, or all of its file."""
    from_one = [str(number + 1) for number in range(count)]
    if count == len(ids):
        return ids if set(ids) == set(from_one) else from_one
    if count > len(ids) and all(each.isdecimal() and int(each) < count for each in ids):
        return [str(int(each) + 1) for each in ids]
    raise EnsweepError(
        f"CellReg had {count:,} cells in a session whose recording has {len(ids):,} neurons: set sessions, "
        "or read the cells that it was given, with data.cells"
    )
