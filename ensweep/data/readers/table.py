"""A table's numbers and texts, with its header and the place of each cell in the file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ensweep.data.readers import names
from ensweep.data.readers.cells import number
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Remarks, is_whole, listing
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
    notes: list[str] = field(default_factory=list)
    """The comments and titles above the table."""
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
        return (
            self.texts[place] if place in self.texts else self.values[:, np.searchsorted(self.places, place)]
        )

    def all_places(self) -> list[int]:
        return sorted([*self.places.tolist(), *self.texts, *([-1] if self.index else [])])

    def named(self, test: Callable[[str], object]) -> list[int]:
        """The places of the columns whose name passes. Numbered names, being many, are not tried."""
        return [place for place in self._unnumbered if test(self.name(place))]

    @cached_property
    def _unnumbered(self) -> list[int]:
        return [
            place for place in self.all_places() if self.header and not names.is_numbered(self.name(place))
        ]

    def is_numeric(self, place: int) -> bool:
        return (place >= 0 and place not in self.texts) or self.column(place).dtype.kind in "iuf"

    def take(self, rows: slice | np.ndarray) -> "Table":
        return replace(
            self,
            values=self.values[rows],
            texts={place: text[rows] for place, text in self.texts.items()},
            row_numbers=self.row_numbers[rows],
            index=self.index and (self.index[0], self.index[1][rows]),
        )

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
        found = [
            np.array([number(cell) for cell in self.texts[at].tolist()], dtype=np.float64) for at in places
        ]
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
        columns = np.searchsorted(self.places, places)
        step = int(columns[1] - columns[0]) if len(columns) > 1 else 1
        is_even = len(columns) and np.all(np.diff(columns) == step)
        return self.values[:, columns[0] : columns[-1] + 1 : step] if is_even else self.values[:, columns]

    def place_of_time_unit(self) -> int | None:
        """A column that says ms, or another unit of time, in every row."""
        for place, text in self.texts.items():
            if (
                "unit" in names.words(self.name(place))
                and names.is_time_unit(str(text[0]))
                and np.all(text == text[0])
            ):
                return place
        return None

    def ticks_per_second(self, title: str) -> float | None:
        """For the column of times with this title, as it or the rest of the table states them."""
        clock = names.clock(title)
        if clock.get("in_samples") or "ticks_per_second" in clock:
            return clock.get("ticks_per_second")
        place = self.place_of_time_unit()
        return (
            names.ticks_in_notes(self.notes)
            if place is None
            else names.stated_ticks(f"time {self.texts[place][0]}")
        )

    def time_frames(self, matrix: Matrix, labels: np.ndarray | None, title: str) -> None:
        """Whole numbers of no stated unit may as well count frames, and are not taken for seconds."""
        if labels is None or labels.dtype.kind not in "iuf" or not np.all(labels[1:] > labels[:-1]):
            return
        # A note on times says nothing about a column that numbers the rows.
        may_count = is_whole(labels) and not names.is_time(title)
        per_second = names.stated_ticks(title) if may_count else self.ticks_per_second(title)
        if per_second is not None or not is_whole(labels):
            matrix.frame_times = labels.astype(np.float64) / (per_second or 1)
            matrix.frame_times_assumed = per_second is None

    def time_columns(self) -> list[int]:
        """The best first: times before frame numbers, and both before Minian's `S`."""
        found = [place for place in self.named(names.is_time) if self.is_numeric(place)]
        in_samples = {place: names.clock(self.name(place)).get("in_samples", False) for place in found}
        return sorted(found, key=lambda place: (self.name(place) == "S", in_samples[place]))

    def traces(self, places: list[int], *facts: str, told: Iterable[int] = ()) -> Matrix:
        """A column a neuron and a row a frame. `told` are columns that the facts already leave out."""
        if not places:
            raise EnsweepError("no column holds a neuron's numbers: export the table again")
        matrix = Matrix(self.numbers_in(places), True, remarks=self.fresh_remarks(*facts))
        matrix.column_names = plain_ids([self.name(place) or place for place in places])
        matrix.locate = lambda row, column: self.locate(row, places[column])
        others = sorted({*self.all_places()} - {*places, *told})
        counters = [place for place in others[:1] if names.is_blank(self.name(place))]
        for edge in [*self.time_columns(), *counters][:1]:
            self.time_frames(matrix, self.column(edge), self.name(edge))
            counters.append(edge)
        self.tell_of_leaving_out([place for place in others if place not in counters], matrix.remarks)
        return matrix

    def tell_of_leaving_out(self, places: list[int], remarks: Remarks) -> None:
        if places := [place for place in places if place not in self.derived]:
            note = f"left out column {self.titles(places)}"
            remarks.facts.append(note)
            remarks.doubts.append(f"{note}, as neither a neuron nor a frame")

    def titles(self, places: Iterable[int]) -> str:
        return listing(repr(self.name(place) or int(place) + 1) for place in places)

    def fresh_remarks(self, *facts: str) -> Remarks:
        """A table is interpreted anew for each choice of its columns."""
        return Remarks([*self.remarks.facts, *facts], list(self.remarks.doubts))

    def locate(self, row: int, place: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}, column {place + 1}"

    def complete_column(self, place: int) -> np.ndarray:
        column = self.column(place)
        absent = column == "" if column.dtype.kind == "U" else ~np.isfinite(column)
        if absent.any():
            where = self.locate(int(np.argmax(absent)), place)
            raise EnsweepError(f"{where} is empty, NaN or infinite: fill it in, or remove the row")
        return column
