"""CaImAn's estimates, in the HDF5 file that `save` writes, an .npz or a MAT file; and CNMF-E's struct."""

from functools import partial

import numpy as np

from ensweep.data.readers.arrays.axis_labels import time_by_rate
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Priority, Variables, last_part, parent_of
from ensweep.data.readers.common import coordinates, names
from ensweep.data.readers.common.curation import from_flags
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Remarks

_TRACES = ("S", "C", "F_dff", "C_raw", "YrA", "R")
_LISTS = ("idx_components", "idx_components_bad", "accepted_list", "rejected_list")
# One of these beside C tells the program.
_MARKS = ("idx_components", "idx_components_bad", "YrA", "C_raw")


def recognise(contents: Contents) -> Contents | None:
    variables = contents.variables
    groups = [parent_of(name) for name in variables if last_part(name) == "C" and not variables[name].dims]
    groups = [one for one in groups if one == "estimates/" or any(one + key in variables for key in _MARKS)]
    groups = [name for name in groups if "discarded_components" not in name]
    if len(groups) != 1 or len(shape := variables.shape_of(groups[0] + "C")) != 2:
        return None
    group, is_cnmf_e = groups[0], groups[0] + "C_raw" in variables
    # A raster that was saved beside the traces comes first.
    if is_cnmf_e and any(names.is_recording(last_part(name)) for name in contents.candidates()):
        return None
    traces = [key for key in _TRACES if variables.shape_of(group + key) == shape]
    for name, variable in variables.items():
        if name in (group + key for key in traces):
            variable.as_recording = partial(_read, variables, name)
        else:
            variable.priority = Priority.ASIDE
    # Without deconvolution, S is left at zero.
    chosen = "S" if "S" in traces and (variables[group + "S"].value() != 0).sum() else "C"
    if others := " or ".join(key for key in traces if key != chosen and key in _TRACES[:4]):
        variables[group + chosen].doubt = f"{chosen} was read, and not {others}: set data.variable to choose"
    return contents.claimed(f"{'CNMF-E' if is_cnmf_e else 'CaImAn'}, {contents.format}", group + chosen)


def _read(variables: Variables, name: str) -> Matrix:
    matrix = Matrix(variables[name].in_parts(), False, remarks=Remarks([f"variable {name}"]))
    group, (n_cells, n_frames) = parent_of(name), matrix.values.shape
    if (ids := variables.numbers(group + "ids")) is not None and len(np.unique(ids)) == n_cells:
        matrix.row_names = plain_ids(ids)
    matrix.quality = _verdicts(variables.within(group), n_cells, matrix.remarks)
    rate = variables.positive_number("params/data/fr", f"{group}fr", f"{group}Fs", "fr")
    time_by_rate(matrix, n_frames, rate)
    matrix.positions = coordinates.tried(lambda: _centres(variables, group), n_cells)
    return matrix


def _verdicts(estimates: Variables, n_cells: int, remarks: Remarks) -> np.ndarray | None:
    lists = list(map(estimates.numbers, _LISTS))
    if all(each is None for each in lists):
        return None
    good, bad, accepted, rejected = (np.empty(0) if each is None else each for each in lists)
    cells, listed, was_tested = np.arange(n_cells), np.append(good, bad), lists[0] is not None
    if np.array_equal(np.sort(listed), cells + 1):
        cells += 1
    elif not np.isin(listed, cells).all():
        # Older versions keep the lists after select_components has removed the bad ones.
        if len(good) != n_cells:
            doubt = f"idx_components does not fit the {n_cells} traces, so none was left out: check them"
            remarks.doubts.append(doubt)
        return None
    passed = (np.isin(cells, good) | (not was_tested)) & ~np.isin(cells, bad)
    # select_components removes rows and clears idx_components, but leaves the curator's lists as they were.
    was_cleared = not was_tested and "idx_components" in estimates
    if was_cleared or not np.isin(np.append(accepted, rejected), cells).all():
        if len(rejected):
            remarks.doubts.append(
                "rejected_list is from before select_components renumbered the cells, and was not used: "
                "check that those you rejected are gone"
            )
        return from_flags(passed)
    if len(rejected) and "discarded_components/C" in estimates:
        remarks.doubts.append(
            f"rejected_list left out {len(rejected)} cells: if it is from before select_components "
            "renumbered them, they are the wrong ones, so set data.cells=all"
        )
    # What the curator decided in the viewer overrules the automatic tests.
    return from_flags((passed | np.isin(cells, accepted)) & ~np.isin(cells, rejected))


def _centres(variables: Variables, group: str) -> np.ndarray:
    """A is pixels × cells, with the pixels of an image in Fortran's order."""
    stated = map(variables.numbers, (f"{group}dims", "dims", "params/data/dims"))
    sides = [variables.positive_number(f"{group}options.{side}") for side in ("d1", "d2")]
    dims = np.array(next((each for each in stated if each is not None), sides), dtype=int)
    footprints = variables[f"{group}A"].value()
    y, x, *z = np.unravel_index(np.arange(footprints.shape[0]), dims, order="F")
    sums = footprints.T @ np.column_stack([x, y, *z, np.ones(len(x))])
    return sums[:, :-1] / sums[:, -1:]
