"""What is passed in Python: DataFrames, the objects of other packages, and plain arrays."""

from typing import Any

import numpy as np

from ensweep.data.readers import precedence
from ensweep.data.readers.arrays.values import from_lists, from_values, real
from ensweep.data.readers.common import curation, names
from ensweep.data.readers.table_files import interpret
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Source
from ensweep.data.spans import observed_in


def as_source(value: Any, row_names: bool | None = None, kind: str = "auto") -> Source:
    if getattr(getattr(value, "dtype", None), "names", None):
        import pandas as pd

        value = pd.DataFrame(np.asarray(value).ravel())
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return from_units_table(value) or interpret(table_of(value), row_names, kind)
    for package in precedence.OBJECTS:
        if (source := package.from_object(value)) is not None:
            return source
    return from_values(value)


def from_units_table(frame: Any) -> Source | None:
    """pynwb's table of units has a row a unit, and an array of times in one cell of it."""
    for place, first in enumerate(frame.iloc[0] if len(frame) else ()):
        name = str(frame.columns[place])
        if isinstance(first, list | np.ndarray) and names.is_time(name):
            source = from_lists(list(frame.iloc[:, place]), plain_ids(frame.index.to_numpy()))
            source.ticks_per_second = names.clock(name).get("ticks_per_second")
            judging = [each for each in frame.columns if curation.is_verdict(str(each))]
            source.quality = curation.from_columns({str(each): frame[each].to_numpy() for each in judging})
            if "obs_intervals" in frame.columns:
                source.observed_times = [observed_in(spans) for spans in frame["obs_intervals"]]
            return source
    return None


def table_of(frame: Any) -> Table:
    import pandas as pd

    frame = frame.reset_index() if isinstance(frame.index, pd.MultiIndex) else frame
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    frame = frame.infer_objects()
    numeric = [place for place, dtype in enumerate(frame.dtypes) if pd.api.types.is_numeric_dtype(dtype)]
    numbers = frame.iloc[:, numeric]
    values = numbers.to_numpy()
    if values.dtype.kind == "O":
        values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    worded = {place: frame.iloc[:, place] for place in sorted(set(range(len(header))) - set(numeric))}
    texts = {at: each.map(str, na_action="ignore").to_numpy(str, na_value="") for at, each in worded.items()}
    table = Table(real(values), np.array(numeric, dtype=int), texts, header, np.arange(len(frame)) + 1, "row")
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and len(index):
        elapsed = index - index[0] if isinstance(index, pd.DatetimeIndex) else index
        table.index = ("time (s)", elapsed.total_seconds().to_numpy())
    elif index.name is not None or not index.equals(pd.RangeIndex(len(frame))):
        labels = index.to_numpy()
        table.index = (str(index.name or ""), labels if labels.dtype.kind in "iuf" else plain_ids(labels))
    return table
