"""The Frank lab's spikes{day}{epoch}{tetrode}{cell}.data, a row a spike with its time in the first column."""

from functools import partial
from pathlib import Path

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Priority, Variable, parent_of


def recognise(contents: Contents, path: Path) -> Contents | None:
    variables = contents.variables
    cells = [
        parent_of(name)
        for name, each in variables.items()
        if name.endswith(".fields") and name.startswith("spikes.") and "".join(each.texts).startswith("time ")
    ]
    for cell in cells:
        data = variables.get(cell + "data")
        if data is not None and data.shape is not None:
            data.priority = Priority.ASIDE
            times = Variable.of_array(data.shape[:1], np.float64, partial(_first_column, data))
            times.units = "s"
            variables.setdefault(cell + "time", times)
    return contents.with_numbered_sets() if cells else None


def _first_column(data: Variable) -> np.ndarray:
    return np.asarray(data.value())[:, 0]
