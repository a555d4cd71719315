"""MountainSort's firings, in an .mda or a MAT file: rows of channel, sample and unit, a column a spike."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.blocks import is_sparse
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import in_parts
from ensweep.data.readers.arrays.variables import Variable
from ensweep.data.readers.common.axes import are_like_spike_times
from ensweep.data.sources import Spikes, is_whole
from ensweep.support.errors import EnsweepError

_MDA_TYPES = {-2: "u1", -3: "<f4", -4: "<i2", -5: "<i4", -6: "<u2", -7: "<f8", -8: "<u4"}
_SPIKES_CHECKED = 10_000


def open_mda(path: Path) -> Contents:
    code, _, n_axes = np.fromfile(path, "<i4", 3).tolist()
    if code not in _MDA_TYPES or abs(n_axes) != 2:
        raise EnsweepError("this is no matrix in MountainSort's format: give its firings.mda")
    # A negative number of axes announces sizes of 64 bits.
    shape = np.fromfile(path, "<i8" if n_axes < 0 else "<i4", 2, offset=12)
    values = in_parts(path, np.dtype(_MDA_TYPES[code]), 12 + shape.nbytes, tuple(shape.tolist()), True)
    if not _are_firings(values):
        raise EnsweepError("these are not sorted spikes: run MountainSort, and give its firings.mda")
    contents = Contents("MountainSort", {"firings": Variable.holding(values)})
    return contents.claimed(contents.format, "firings", partial(_read, values))


def recognise(contents: Contents) -> Contents | None:
    if len(contents.variables.shape_of("firings")) != 2:
        return None
    values, name = contents.variables["firings"].in_parts(), f"MountainSort, {contents.format}"
    firings = Contents(name, contents.variables, first_index=1)
    return firings.claimed(name, "firings", partial(_read, values)) if _are_firings(values) else None


def _are_firings(values: Any) -> bool:
    """Voltage and rasters go up and down, where the samples rise."""
    if is_sparse(values) or not (3 <= len(values) <= 5 and values.shape[1] > len(values)):
        return False
    samples, units = values[1:3, :_SPIKES_CHECKED]
    return are_like_spike_times(samples) and is_whole(units) and len(np.unique(units)) < len(units)


def _read(firings: Any) -> Spikes:
    samples, units = firings[1:2][0].copy(), firings[2:3][0]
    # Times with fractions may have been turned into seconds.
    spikes = Spikes.from_pairs(samples, units, in_samples=is_whole(samples))
    spikes.remarks.facts.append("firings, with times in row 2 and units in row 3")
    return spikes
