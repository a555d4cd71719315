"""A table's numbers and texts, with its header and the place of each cell in the file."""

from dataclasses import dataclass, field

import numpy as np

from ensweep.data.sources import Remarks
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

    def locate(self, row: int, place: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}, column {place + 1}"

    def complete_column(self, place: int) -> np.ndarray:
        column = self.column(place)
        absent = column == "" if column.dtype.kind == "U" else ~np.isfinite(column)
        if absent.any():
            where = self.locate(int(np.argmax(absent)), place)
            raise EnsweepError(f"{where} is empty, NaN or infinite: fill it in, or remove the row")
        return column


def is_regular(steps: np.ndarray) -> bool:
    """Whether times step on as frames do, allowing for jitter and for pauses."""
    low, high = np.quantile(steps, (0.2, 0.8)) if len(steps) else (1, 1)
    return bool(np.all(steps > 0) and high < 1.5 * low)
