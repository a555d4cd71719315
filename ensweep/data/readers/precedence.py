"""Who is asked first. A program answers None to what is not laid out in its way, and the next is asked.

The general readers of `text` and `arrays` come last. A new program needs a module, and a place here.
"""

from ensweep.data.readers.programs import (
    alf,
    alm1,
    axion,
    caiman,
    cellexplorer,
    extract,
    fieldtrip,
    frank_lab,
    imagej,
    inscopix,
    kilosort,
    mclust,
    mountainsort,
    neo_objects,
    neuroexplorer,
    plexon,
    pynapple_data,
    sonata,
    sortings,
    suite2p,
    waveclus,
    xarray_objects,
)

# A folder that is one recording: how it is known, and how it is opened.
FOLDERS = (
    (kilosort.is_kilosort, kilosort.open_kilosort),
    (alf.is_alf, alf.open_alf),
    (sortings.is_saved, sortings.open_folder),
    (suite2p.is_plane, suite2p.open_plane),
)
# A file in a program's own format, by its suffix.
FILES = {".mda": mountainsort.open_mda, **dict.fromkeys(mclust.SUFFIXES, mclust.open_unit)}
# `recognise(contents)`, for the variables of a MAT, HDF5, netCDF or .npz file.
ARRAYS = (
    *(suite2p, alm1, pynapple_data, sortings, sonata, caiman, waveclus),
    *(cellexplorer, fieldtrip, frank_lab, extract, kilosort, mountainsort),
)
# `layout(lines)`, for text that is no plain table.
LAYOUTS = (axion, neuroexplorer)
# `read(table, kind, wanted)`, for a text table, a sheet or a DataFrame.
TABLES = (inscopix, imagej, plexon, neuroexplorer)
# `from_object(value)`, for what is passed in Python.
OBJECTS = (xarray_objects, pynapple_data, sortings, neo_objects)
