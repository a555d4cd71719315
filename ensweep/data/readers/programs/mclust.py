"""MClust's .t files, one a unit: a header of text, then big-endian times in tenths of a millisecond."""

from pathlib import Path

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.sources import Spikes
from ensweep.support.errors import EnsweepError

SUFFIXES = (".t", ".t32", ".t64")


def open_unit(path: Path) -> Contents:
    _, mark, rest = path.read_bytes().partition(b"%%ENDHEADER")
    if not mark:
        raise EnsweepError("MClust's header is missing: write the .t files again")
    stored = rest.partition(b"\n")[2]
    ticks = np.frombuffer(stored, ">u4").astype(np.int64)
    # Some versions write 64 bits under the name .t. Read as 32, such times fall at every other step.
    if path.suffix.lower() == ".t64" or np.any(np.diff(ticks) < 0):
        ticks = np.frombuffer(stored, ">u8").astype(np.int64)
    if np.any(np.diff(ticks) < 0):
        raise EnsweepError("the times are out of order, so the file is damaged: write the .t files again")
    spikes = Spikes.from_trains([ticks], [path.stem], ticks_per_second=10_000)
    return Contents.of_one("MClust", f"{len(ticks)} spikes", lambda: spikes)
