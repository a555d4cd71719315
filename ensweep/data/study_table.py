"""A study's table: a row a session, with its file, its animal and its conditions."""

import difflib
import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os.path import expanduser, lexists
from pathlib import Path
from typing import Any

import pandas as pd

from ensweep.data.covariates.keys import with_keys
from ensweep.data.options import DATA_KEYS, check_key_names, parse_keys
from ensweep.data.readers.arrays.variables import natural_order
from ensweep.data.readers.text.reading import lines_of
from ensweep.data.side_files import file_and_part
from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of, counted, shown

MOST_FAULTS = 30
_OWN_COLUMNS = ("path", "animal", "session", "relate", "given", "match")
# Each names a file, or something within the recording's own.
_FILE_KEYS = ("labels", "positions", "align")
_NOTHING = ("", "na", "nan", "n/a", "#n/a", "-")
_INLINE_KEY = re.compile(r"(\s+\w+=)")

# Each row's place in its table, and its cells by column.
Rows = dict[str, dict[str, str]]


@dataclass
class SessionRow:
    # No other session has it.
    name: str
    place: str
    # Its path, animal, session and conditions, as they were typed.
    cells: dict[str, str]
    # The data.* keys without that prefix. Here and below, paths are absolute.
    keys: dict[str, Any]
    relate: list[str]
    match: str

    @property
    def animal(self) -> str:
        return self.cells.get("animal") or self.name


class StudyTable:
    """The sessions, and all that is wrong with their table. `for_all` is what an empty cell stands for."""

    def __init__(self, source: Any, by: str | None, for_all: Mapping[str, str]) -> None:
        self.faults: list[str] = []
        self._for_all = for_all
        self._folder, titles, rows = self._read(source)
        self.columns = [
            each for each in titles if each not in ("relate", "given", "match") and not _is_key(each)
        ]
        self.by = None if by is None else self._condition_column(by)
        names = _names([_path(each["path"], self._folder) for each in rows.values()])
        self.sessions = [self._session(name, *row) for name, row in zip(names, rows.items(), strict=True)]
        self.faults += [*self._repeats(), *self._unclear_groups()]

    def refuse_faults(self) -> None:
        if faults := [each.rstrip(".") for each in dict.fromkeys(self.faults)]:
            more = [f"And {len(faults) - MOST_FAULTS} more"] * (len(faults) > MOST_FAULTS)
            listed = ". ".join(faults[:MOST_FAULTS] + more)
            raise EnsweepError(
                f"The study has {counted(len(faults), 'fault')}, and was not started. {listed}."
            )

    def _read(self, source: Any) -> tuple[Path, list[str], Rows]:
        folder, lines = _lines(source)
        top = next((at for at, (_, cells) in enumerate(lines) if "path" in map(str.lower, cells)), None)
        if top is None:
            raise EnsweepError(
                "The table has no column titled path, which names each session's file; its first row has "
                f"{listing(lines[0][1])}. Of a workbook, name the sheet as FILE:SHEET."
            )
        if not lines[top + 1 :]:
            raise EnsweepError("The table has no session; add a row for each below its titles.")
        titles = [
            each.lower() if each.lower() in _OWN_COLUMNS or _is_key(each) else each for each in lines[top][1]
        ]
        titles = ["given" if each == "data.given" else each for each in titles]
        for title, times in Counter(filter(None, titles)).items():
            self.faults += [f"The column {title} comes {times} times: keep one"] * (times > 1)
            try:
                check_key_names([title.removeprefix("data.")] * _is_key(title))
            except EnsweepError as error:
                self.faults.append(f"In the titles, {error}")
        rows = {}
        for place, cells in lines[top + 1 :]:
            if any(cells[len(titles) :]):
                self.faults.append(
                    f"{place} has more cells than there are titles: put text with commas in quotes"
                )
            rows[place] = dict(zip(titles, cells + [""] * len(titles), strict=False))
        return folder, list(dict.fromkeys(filter(None, titles))), rows

    def _condition_column(self, by: str) -> str | None:
        others = [each for each in self.columns if each != "path"]
        if found := [each for each in others if each.lower() == by.strip().lower()]:
            return by if by in found else found[0]
        close = difflib.get_close_matches(by, others, 1)
        remedy = (
            f"choose one of {listing(others, 20)}" if others else "give a table with a column of conditions"
        )
        self.faults.append(f"by={by} names no column: {f'did you mean {close[0]}' if close else remedy}")
        return None

    def _session(self, name: str, place: str, cells: dict[str, str]) -> SessionRow:
        # What the command names lies in the working folder, and what the table names lies beside the table.
        texts = {key: (text, Path.cwd()) for key, text in self._for_all.items()}
        texts |= {key: (text, self._folder) for key, text in cells.items() if text.lower() not in _NOTHING}
        keys: dict[str, Any] = {"path": _recording(cells["path"], self._folder)}
        if not keys["path"]:
            lack = f"{cells['path']} is not in {self._folder}" if cells["path"] else "the path is empty"
            self.faults.append(f"{place}: {lack}")
        for key in sorted(key for key in DATA_KEYS if f"data.{key}" in texts):
            text, folder = texts[f"data.{key}"]
            if key in _FILE_KEYS:
                keys[key] = self._file(text, folder, place) or text
            else:
                keys |= parse_keys(
                    {key: text if key == "window" else re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", text)}
                )
        relate, given = (self._variables(key, texts, place, keys["path"]) for key in ("relate", "given"))
        match, folder = texts.get("match", ("", self._folder))
        return SessionRow(
            name,
            place,
            {column: cells[column] for column in self.columns},
            keys | ({"given": given} if given else {}),
            relate,
            match and (self._file(match, folder, place) or match),
        )

    def _variables(self, key: str, texts: Mapping[str, tuple[str, Path]], place: str, own: str) -> list[str]:
        text, folder = texts.get(key, ("", self._folder))
        shared = {each.removeprefix(f"{key}."): value for each, value in self._for_all.items() if "." in each}
        listed = [text] if _located(text, folder) else re.split("[,;]", text.strip("[]"))
        found = []
        for spec in filter(None, map(str.strip, listed)):
            file, *rest = _INLINE_KEY.split(spec)
            # The times may be in a file of their own.
            rest = [_located(each, folder) or each if "." in each else each for each in rest]
            found.append(
                with_keys("".join([self._file(file, folder, place) or f"{own}:{file}", *rest]), shared)
            )
        return found

    def _file(self, text: str, folder: Path, place: str) -> str | None:
        found = _located(text, folder)
        if not found and re.search(
            r"\.(csv|tsv|txt|dat|mat|np[yz]|xlsx|h5|hdf5|nwb)(:|$)", text, re.IGNORECASE
        ):
            self.faults.append(f"{place}: {text} is not in {folder}")
        return found

    def _repeats(self) -> Iterator[str]:
        """One file may hold several sessions, which their keys then tell apart."""
        first: dict[str, str] = {}
        for each in (each for each in self.sessions if each.keys["path"]):
            earlier = first.setdefault(
                repr(each.keys | {"path": os.path.realpath(each.keys["path"])}), each.place
            )
            if earlier != each.place:
                yield f"{each.place}: {each.cells['path']} is in {earlier.lower()} too: keep one"

    def _unclear_groups(self) -> Iterator[str]:
        needs_animals = self.by or any(each.match for each in self.sessions)
        if "animal" not in self.columns and any(each.match for each in self.sessions):
            yield "match follows an animal over its days: add a column titled animal"
        for column in (each for each in self.columns if each in ("animal", self.by)):
            spellings: dict[str, set[str]] = {}
            for each in self.sessions:
                if text := each.cells[column]:
                    spellings.setdefault("".join(text.casefold().split()), set()).add(text)
                elif needs_animals:
                    yield f"{each.place}: {column} is empty"
            for alike in (sorted(map(repr, each)) for each in spellings.values() if len(each) > 1):
                yield f"In {column}, {' and '.join(alike)} differ only in case or spaces: respell them"
            if column == self.by and len(spellings) == 1:
                yield f"All sessions have the same {column}, so there is nothing to compare: leave out by"


def _is_key(title: str) -> bool:
    return title.lower().startswith("data.")


def _lines(source: Any) -> tuple[Path, list[tuple[str, list[str]]]]:
    """The folder that paths start from, and each line's place and cells, all as text."""
    if isinstance(source, str | os.PathLike):
        given = os.fspath(Path(source).expanduser())
        if found := file_and_part(given):
            return found[0].absolute().parent, _file_lines(*found)
        if Path(given).is_dir() or not (source := glob.glob(given, recursive=True)):  # noqa: PTH207
            raise EnsweepError(
                f"{given} is no file; give a table of sessions, or a glob such as 'data/*.nwb'."
            )
        source = sorted(map(Path, source), key=natural_order)
    if isinstance(source, Sequence) and all(isinstance(each, str | os.PathLike) for each in source):
        source = {"path": list(source)}
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise EnsweepError(
            "Give the sessions as a table's path, a DataFrame, a glob or a list of files."
        ) from None
    frame = frame.reset_index(drop=not any(frame.index.names))
    rows: list[Any] = [frame.columns, *frame.astype(object).where(frame.notna(), "").itertuples(index=False)]
    cells = [[shown(list(each) if isinstance(each, tuple) else each).strip() for each in row] for row in rows]
    return Path.cwd(), [(f"Row {number}", row) for number, row in enumerate(cells) if any(row) or not number]


def _file_lines(path: Path, sheet: str | None) -> list[tuple[str, list[str]]]:
    try:
        lines = lines_of(path, sheet)
        rows = [lines.cells(row) for row in range(len(lines.texts))]
    except Exception as error:
        cause = error if isinstance(error, EnsweepError) else cause_of(error)
        raise EnsweepError(f"{path} cannot be read as a table of sessions: {cause}") from error
    if [each.lower() for each in rows[0]] == ["path"]:
        # With one column, a space or a comma is part of a path.
        rows = [[text.strip().strip('"')] for text in lines.texts]
    # A workbook keeps a date as its midnight.
    rows = [[each.removesuffix(" 00:00:00") for each in row] for row in rows]
    return [(f"Line {number}", row) for number, row in zip(lines.numbers, rows, strict=True)]


def _path(text: str, folder: Path) -> str:
    """A backslash parts folders, unless it is in a file's name."""
    as_typed, with_slashes = (str(folder / each) for each in map(expanduser, (text, text.replace("\\", "/"))))
    return as_typed if lexists(as_typed) else with_slashes


def _located(text: str, folder: Path) -> str | None:
    """FILE or FILE:PART with an absolute path, if there is such a file."""
    for spelling in (text, text.replace("\\", "/")):
        if found := file_and_part(str(folder / expanduser(spelling))):  # noqa: PTH111
            return ":".join(map(str, filter(None, found)))
    return None


def _recording(text: str, folder: Path) -> str:
    """A file, a folder, or a glob of files that were recorded together. Empty if there is none."""
    if not text or lexists(path := _path(text, folder)):
        return text and path
    pattern = _path(text, Path(glob.escape(str(folder))))
    return pattern if glob.glob(pattern, recursive=True) else ""  # noqa: PTH207


def _names(paths: list[str]) -> list[str]:
    """Each path without its ending, and without the folders that all paths have."""
    parts = [[*filter(None, re.split(r"[\\/]", re.sub(r"\.\w{1,13}$", "", each)))] or [""] for each in paths]
    shared = set(parts[0]).intersection(*parts)
    names = ["-".join(part for part in each if part not in shared) or each[-1] for each in parts]
    uses = Counter(map(str.casefold, names))
    return [name if uses[name.casefold()] == 1 else f"{name}, {at}" for at, name in enumerate(names, 1)]
