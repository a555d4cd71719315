"""The output of EXTRACT: temporal_weights is frames × cells, and spatial_weights an image a cell."""

from functools import partial

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variable, parent_of
from ensweep.data.readers.common import coordinates
from ensweep.data.sources import Matrix, Remarks


def recognise(contents: Contents) -> Contents | None:
    variables, found = contents.variables, contents.matching("temporal_weights")
    masks = variables.get(parent_of(found[0]) + "spatial_weights") if len(found) == 1 else None
    if masks is None or len(variables.shape_of(name := found[0])) != 2:
        return None
    return contents.claimed(f"EXTRACT, {contents.format}", name, partial(_read, name, variables[name], masks))


def _read(name: str, traces: Variable, masks: Variable) -> Matrix:
    matrix = Matrix(traces.in_parts(), True, remarks=Remarks([f"variable {name}"]))
    if np.prod(masks.shape or np.inf) <= coordinates.MOST_MASK_PIXELS:
        # An image's rows are y, and a position is x and then y.
        centres = map(coordinates.centre_of_mask, np.asarray(masks.value()).T)
        matrix.positions = coordinates.tried(lambda: list(centres), matrix.values.shape[1])
    return matrix
