"""The Frank lab's spikes{day}{epoch}{tetrode}{cell}.data, a row a spike with its time in the first column."""

from functools import partial

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Priority, Variable, parent_of


def recognise(contents: Contents) -> Contents | None:
    variables = contents.variables
    cells = [
        parent_of(name)
        for name, each in variables.items()
        if name.endswith(".fields") and name.startswith("spikes.") and "".join(each.texts).startswith("time ")
    ]
    for cell in cells:
        if shape := variables.shape_of(cell + "data"):
            data = variables[cell + "data"]
            times = Variable.of_array(shape[:1], float, partial(lambda spikes: spikes.value()[:, 0], data))
            data.priority, times.units = Priority.ASIDE, "s"
            variables.setdefault(cell + "time", times)
    return contents.with_numbered_sets() if cells else None
