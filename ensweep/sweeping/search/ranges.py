"""What a search may choose from."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ensweep.support.text import shown

# A chosen number is rounded to about this share of its interval or finer, so that it can be read and typed.
RESOLUTION = 1e-3


@dataclass(frozen=True)
class Interval:
    """The numbers from `low` to `high`, both included."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    def at(self, share: float) -> float:
        """The number that far along it."""
        if self.log:
            return self.rounded(self.low * (self.high / self.low) ** share)
        return self.rounded(self.low + share * (self.high - self.low))

    def rounded(self, value: float) -> float:
        if self.whole:
            return min(max(round(value), math.ceil(self.low)), math.floor(self.high))
        width = value * math.log(self.high / self.low) if self.log else self.high - self.low
        return min(max(round(value, -math.floor(math.log10(RESOLUTION * width))), self.low), self.high)

    def __str__(self) -> str:
        text = f"interval({shown(self.low)},{shown(self.high)})"
        return f"tag(log,{text})" if self.log else text


@dataclass(frozen=True)
class Choice:
    """Rows of values for one key, or for keys that move together."""

    rows: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, rows: list[tuple[Any, ...]]) -> "Choice":
        choice = cls(tuple(rows))
        return cls(tuple(sorted(rows))) if choice.is_ordered else choice

    @property
    def is_ordered(self) -> bool:
        """Whether neighbouring rows can be expected to score alike."""
        return all(isinstance(each, Real) and not isinstance(each, bool) for row in self.rows for each in row)


@dataclass(frozen=True, eq=False)
class Range:
    keys: tuple[str, ...]
    values: Interval | Choice

    def point(self, chosen: float) -> dict[str, Any]:
        """The overrides for a number of an interval, or for the place of a row."""
        if isinstance(self.values, Interval):
            return {self.keys[0]: self.values.rounded(chosen)}
        return dict(zip(self.keys, self.values.rows[int(chosen)], strict=True))

    def at(self, share: float) -> dict[str, Any]:
        if isinstance(self.values, Interval):
            return self.point(self.values.at(share))
        return self.point(round(share * (len(self.values.rows) - 1)))
