"""Counts and traces before binarisation, at any size: held compactly, or read again when asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.packing import count_spikes, empty_bits, pack_above, pack_rows, row_blocks, unpack_rows
from ensweep.support.errors import EnsweepError


@dataclass(frozen=True, eq=False)
class Values:
    """Neurons × frames. Pickling sends the numbers, so that the receiver needs no file."""

    shape: tuple[int, int]
    read: Callable[[], Iterable[np.ndarray]]
    """Gives all rows in order, any number of them at a time, whenever it is called."""

    @classmethod
    def of(cls, array: np.ndarray) -> Values:
        return cls(array.shape, lambda: [array])

    @classmethod
    def stacked(cls, parts: Sequence[Values]) -> Values:
        shape = sum(part.shape[0] for part in parts), parts[0].shape[1]
        return cls(shape, lambda: (block for part in parts for block in part.read()))

    def pieces(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of rows in the source's own type, not copied."""
        done = 0
        for piece in self.read():
            for rows in row_blocks(*piece.shape):
                yield slice(done + rows.start, done + rows.stop), piece[rows]
            done += len(piece)

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Fresh float32 arrays, cut at the rows where `row_blocks` cuts."""
        pieces, piece = iter(self.read()), np.empty(0)
        for rows in row_blocks(*self.shape):
            block, filled = np.empty((rows.stop - rows.start, self.shape[1]), dtype=np.float32), 0
            while filled < len(block):
                piece = piece if len(piece) else next(pieces)
                taken = min(len(piece), len(block) - filled)
                block[filled : filled + taken], piece = piece[:taken], piece[taken:]
                filled += taken
            yield rows, block

    def take_frames(self, frames: np.ndarray) -> Values:
        return Values((self.shape[0], len(frames)), lambda: (block[:, frames] for _, block in self.blocks()))

    def take_neurons(self, neurons: np.ndarray) -> Values:
        shape = len(neurons), self.shape[1]
        distinct, places = np.unique(neurons, return_inverse=True)
        if not np.array_equal(distinct, neurons):
            # A source is read from first row to last, so another order needs the rows at hand.
            return Values(shape, lambda: self.take_neurons(distinct).packed().rows(places))
        wanted = np.isin(np.arange(self.shape[0]), neurons)
        return Values(shape, lambda: (block[wanted[rows]] for rows, block in self.blocks()))

    def packed(self) -> PackedValues:
        if isinstance(self.read, PackedValues):
            return self.read
        nonzero, amounts, small_counts = empty_bits(*self.shape), bytearray(), True
        for rows, block in self.blocks():
            present = block != 0
            found = block[present]
            nonzero[rows] = pack_rows(present)
            small_counts &= bool(np.all((found > 0) & (found < 256) & (found == np.rint(found))))
            amounts += found.tobytes()
        numbers = np.frombuffer(amounts, dtype=np.float32)
        return PackedValues(nonzero, numbers.astype(np.uint8) if small_counts else numbers, self.shape[1])

    def matching(self, bits: np.ndarray, levels: np.ndarray | None = None) -> Values:
        """Stops where a later reading is no longer above its levels, or 0, just where the raster says."""
        above = np.zeros(len(bits)) if levels is None else levels

        def read() -> Iterator[np.ndarray]:
            try:
                for rows, block in self.pieces():
                    if not np.array_equal(pack_above(block, above[rows]), bits[rows]):
                        raise ValueError("its values have changed")
                    yield block
            # A closed or deleted file is answered with almost any type of exception.
            except (OSError, LookupError, ValueError, RuntimeError, EnsweepError) as error:
                raise EnsweepError(
                    "a large recording reads its values from its file or array when they are needed, and "
                    f"that source is gone or is not as it was ({error}): load it again, and leave it in place"
                ) from error

        return Values(self.shape, read)

    def held(self) -> Values:
        """The same numbers in memory, no longer tied to their source."""
        return Values(self.shape, self.packed())

    def __reduce__(self) -> tuple[Any, ...]:
        return Values, (self.shape, self.packed())


@dataclass(frozen=True, eq=False)
class PackedValues:
    """A bit a cell and a number for each cell that is not 0, since most counts are."""

    nonzero: np.ndarray
    amounts: np.ndarray
    n_frames: int

    def __call__(self) -> Iterator[np.ndarray]:
        return self.rows(np.arange(len(self.nonzero)))

    def rows(self, neurons: np.ndarray) -> Iterator[np.ndarray]:
        starts = np.concatenate([[0], np.cumsum(count_spikes(self.nonzero))])
        for span in row_blocks(len(neurons), self.n_frames):
            present = unpack_rows(self.nonzero[neurons[span]], self.n_frames).view(bool)
            found = np.concatenate([self.amounts[starts[row] : starts[row + 1]] for row in neurons[span]])
            if len(found) == present.size:
                yield found.reshape(present.shape)
                continue
            block = np.zeros(present.shape, dtype=found.dtype)
            block.ravel()[np.flatnonzero(present)] = found
            yield block
