"""A table's numbers and texts, with its header and the place of each cell in the file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import DASHES, as_numbers_or_names, first_stray, is_known, number
from ensweep.data.sources import Remarks, listing
from ensweep.support.errors import EnsweepError


@dataclass
class Table:
    """A column's place counts the numeric and the text columns together, from 0."""

    values: np.ndarray
    places: np.ndarray
    texts: dict[int, np.ndarray]
    header: list[str] | None
    row_numbers: np.ndarray
    row_word: str = "line"
    index: tuple[str, np.ndarray] | None = None
    remarks: Remarks = field(default_factory=Remarks)
    preamble: list[list[str]] = field(default_factory=list)
    """The cells of the comments and titles above the header."""
    verdicts: list[str] | None = None
    """A row that accepts or rejects each column."""
    path: Path | None = None
    """None for a table in memory."""
    variable_prefix: str = ""
    """What data.variable must start with to mean this table."""
    derived: tuple[int, ...] = ()
    """Columns that a reader made out of others, and that need no mention."""

    def name(self, place: int) -> str:
        if place < 0 and self.index:
            return self.index[0]
        return self.header[place] if self.header and place < len(self.header) else ""

    def column(self, place: int) -> np.ndarray:
        """A DataFrame's index has place -1."""
        if place < 0 and self.index:
            return self.index[1]
        return self.texts[place] if place in self.texts else self.values[:, self.places.searchsorted(place)]

    def all_places(self) -> list[int]:
        return sorted([*self.places.tolist(), *self.texts, *([-1] if self.index else [])])

    def named(self, test: Callable[[str], object]) -> list[int]:
        """The places of the columns whose name passes. Numbered names, being many, are not tried."""
        return [place for place in self._unnumbered if test(self.name(place))]

    @cached_property
    def _unnumbered(self) -> list[int]:
        return [at for at in self.all_places() if self.header and not names.is_numbered(self.name(at))]

    def is_numeric(self, place: int) -> bool:
        return (place >= 0 and place not in self.texts) or self.column(place).dtype.kind in "iuf"

    @cached_property
    def strays(self) -> dict[int, str]:
        """For each column of text that is mostly numbers, where its first word stands."""
        rows = {at: first_stray(text) for at, text in self.texts.items() if at not in self.derived}
        return {
            at: f"{self.locate(row, at)} holds {str(self.texts[at][row])[:40]!r} among numbers: correct it"
            for at, row in rows.items()
            if row is not None
        }

    def spelled_numbers(self) -> list[int]:
        """The columns of text that hold no word, as a sparse column or a DataFrame's strings may."""
        texts = {at: text for at, text in self.texts.items() if number(str(text[0])) is not None}
        held = {at: set(np.unique(text).tolist()) for at, text in texts.items() if at not in self.derived}
        filled = {at: cells for at, cells in held.items() if cells == {""} or cells - {"", *DASHES}}
        return [place for place, cells in filled.items() if None not in map(number, cells)]

    def n_distinct(self, place: int) -> int:
        return len(np.unique(self.column(place)))

    def repeats(self, place: int, times: int = 1) -> bool:
        """Whether a column's values repeat, and on average come so many times."""
        count = self.n_distinct(place)
        return count < len(self.values) >= times * count

    def take(self, rows: slice | np.ndarray) -> "Table":
        texts = {place: text[rows] for place, text in self.texts.items()}
        index = self.index and (self.index[0], self.index[1][rows])
        numbers = self.row_numbers[rows]
        return replace(self, values=self.values[rows], texts=texts, row_numbers=numbers, index=index)

    def renamed(self, titles: dict[int, str]) -> "Table":
        width = max(self.all_places()) + 1
        index = self.index and (titles.get(-1, self.index[0]), self.index[1])
        return replace(self, header=[titles.get(at, self.name(at)) for at in range(width)], index=index)

    def with_derived(self, columns: dict[str, np.ndarray]) -> tuple["Table", list[int]]:
        """The table with more columns, and their places."""
        first = max(self.all_places()) + 1
        places = list(range(first, first + len(columns)))
        texts = self.texts | dict(zip(places, columns.values(), strict=True))
        table = replace(self, texts=texts, derived=(*self.derived, *places))
        return table.renamed(dict(zip(places, columns, strict=True))), places

    def with_numbers(self, places: list[int]) -> "Table":
        """These columns of text hold nothing but numbers."""
        found = [as_numbers_or_names(self.texts[place]) for place in places]
        merged = np.append(self.places, places).astype(int)
        values = np.column_stack([self.values, *found])[:, np.argsort(merged)]
        texts = {place: self.texts[place] for place in sorted(self.texts.keys() - {*places})}
        return replace(self, values=values, places=np.sort(merged), texts=texts)

    def place_of(self, column: str) -> int | None:
        """By its name, in any case, or by its number from 1."""
        column = column.strip()
        places = self.all_places()
        if column.isdecimal() and int(column) - 1 in places:
            return int(column) - 1
        found = [place for place in places if self.name(place).lower() == column.lower()]
        return min(found, key=lambda place: self.name(place) != column, default=None)

    def numbers_in(self, places: Sequence[int] | np.ndarray) -> np.ndarray:
        """A view, where the columns are evenly spaced."""
        if places[0] < 0:
            return np.column_stack([self.column(place) for place in places])
        columns = np.searchsorted(self.places, places)
        step = int(columns[1] - columns[0]) if len(columns) > 1 else 1
        is_even = len(columns) and np.all(np.diff(columns) == step)
        return self.values[:, columns[0] : columns[-1] + 1 : step] if is_even else self.values[:, columns]

    def titles(self, places: Iterable[int]) -> str:
        return listing(repr(self.name(place) or int(place) + 1) for place in places)

    def choosing(self, places: list[int]) -> str:
        """The remedy that reads these columns alone: the times, and then those that name a neuron."""
        if self.path is not None:
            return f"set data.variable={self.variable_prefix}" + "+".join(str(place + 1) for place in places)
        if len(places) == 2:
            return f"give only the columns {self.titles(places)}, named time and unit"
        return f"give only {self.titles(places[:1])} as time, and {self.titles(places[1:])} joined as unit"

    def keeping(self, column: int | str, value: object) -> str:
        """The remedy that reads only the rows with this value."""
        if isinstance(column, int):
            column = self.name(column) if self.name(column).isidentifier() else column + 1
        chosen = f"set data.variable={self.variable_prefix}{column}:{value}"
        return chosen if self.path else "give its rows alone"

    def fresh_remarks(self, *facts: str) -> Remarks:
        """A table is interpreted anew for each choice of its columns."""
        return Remarks([*self.remarks.facts, *facts], list(self.remarks.doubts))

    def locate(self, row: int, place: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}, column {place + 1}"

    def complete_column(self, place: int, remedy: str = "fill it in, or remove the row") -> np.ndarray:
        if len(rows := np.flatnonzero(~is_known(self.column(place)))):
            raise EnsweepError(f"{self.locate(rows[0], place)} is empty, NaN or infinite: {remedy}")
        return self.column(place)
