"""Finds the files behind a path, and picks each one's reader."""

import glob
from dataclasses import replace
from functools import partial
from pathlib import Path

from ensweep.data.options import FileOptions
from ensweep.data.readers import precedence
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import doubt_lone_half, npy_variable, pair_of
from ensweep.data.readers.arrays.variables import natural_order
from ensweep.data.readers.binary_files import BINARY_SUFFIXES, open_binary
from ensweep.data.readers.objects import as_source, from_units_table, table_of
from ensweep.data.readers.programs import alf, cellexplorer, inscopix, kilosort, neuroscope, suite2p
from ensweep.data.readers.table_files import TEXT_SUFFIXES, TableContents, open_text
from ensweep.data.readers.text.workbook import WORKBOOK_SUFFIXES
from ensweep.data.sources import AmbiguousInput, listing
from ensweep.support.errors import EnsweepError

BINE_RASTER, BINE_LABELS = "binary_matrix.dat", "membership_orig.dat"
_SUFFIXES = {*BINARY_SUFFIXES, *TEXT_SUFFIXES, *precedence.FILES}
# Where a folder holds these, its other files are no recordings.
_TELLING_NAMES = (
    *("*.nwb", "data_structure_*.mat", f"*{cellexplorer.SPIKES_ENDING}", "times_*.mat"),
    *("firings.mda", "*.t", "*.t64"),
)
_NO_RECORDINGS = (".", "readme", "license", "meta_data_")
_NWB_IN_ZARR = "export it to HDF5 with hdmf-zarr"
_XARRAY_IN_ZARR = "open an array with xarray.open_zarr, and pass it to ensweep.load or save it with to_netcdf"


def find_inputs(given: str, labels: str | None = None) -> list[Path]:
    """The files and reader's folders that a file, a folder or a glob stands for."""
    path = Path(given).expanduser()
    try:
        exists = path.exists()
    except OSError as error:
        raise EnsweepError(f"data.path={given[:200]} cannot be opened: {error.strerror}") from None
    matches = [path] if exists else sorted(map(Path, glob.glob(str(path), recursive=True)), key=natural_order)  # noqa: PTH207
    if not matches:
        raise EnsweepError(f"{given}: no such file or folder; check data.path")
    label_file = Path(labels).expanduser().resolve() if labels else None
    inputs = []
    for match in suite2p.without_combined(matches):
        if match.is_dir():
            inputs += _inputs_in(match, label_file)
        elif exists or match.resolve() != label_file:
            inputs.append(match)
    if not inputs:
        raise EnsweepError(f"{given} matches only the labels: check data.path")
    return _each_once(inputs if exists else _without_side_files(inputs))


def _each_once(inputs: list[Path]) -> list[Path]:
    """Several files may be parts of one recording, and each then stands for the whole."""
    wholes: dict[Path, Path] = {}
    for path in inputs:
        is_part = any(program.is_part(path) for program in (kilosort, alf, suite2p))
        whole = path.parent if is_part else (pair_of(path) or [path])[0]
        # A suite2p file that is given alone chooses the trace.
        wholes[whole] = path if suite2p.is_part(path) and whole not in wholes else whole
    return list(wholes.values())


def _without_side_files(paths: list[Path]) -> list[Path]:
    """Leaves out of a folder's or a glob's files those that only go with another, and Excel's lock files."""
    side_files = {path.with_name(path.stem + inscopix.PROPERTIES_ENDING) for path in paths if path.name}
    kept = [path for path in paths if path not in side_files and not path.name.startswith("~$")]
    return neuroscope.each_once(kept or paths)


def _inputs_in(folder: Path, label_file: Path | None) -> list[Path]:
    if any(is_its_folder(folder) for is_its_folder, _ in precedence.FOLDERS):
        return [folder]
    for above in (folder, folder / "suite2p"):
        if planes := suite2p.planes_in(above):
            return [above] if len(planes) > 1 else planes
    if (folder / BINE_RASTER).is_file():
        return [folder / BINE_RASTER]

    def usable(pattern: str) -> list[Path]:
        found = [path for path in folder.glob(pattern) if path.suffix.lower() in _SUFFIXES and path.is_file()]
        found = [path for path in found if not path.name.lower().startswith(_NO_RECORDINGS)]
        found = [path for path in found if path.resolve() != label_file]
        return _without_side_files(sorted(found, key=natural_order))

    files = next(filter(None, map(usable, _TELLING_NAMES)), None) or alf.probes_under(folder)
    if not files and neuroscope.shanks_in(folder):
        return [folder]
    files = files or usable("*")
    # DANDI keeps a folder a subject, and CRCNS a folder a session.
    files = files or usable("*/*.nwb") or usable("*/data_structure_*.mat")
    if not files and (folder.suffix == ".zarr" or any(folder.glob("*.zarr"))):
        remedy = _NWB_IN_ZARR if ".nwb" in folder.suffixes else _XARRAY_IN_ZARR
        raise EnsweepError(f"{folder} is in Zarr's format, which is not read: {remedy}")
    if not files:
        inner = [path.name for path in sorted(folder.iterdir()) if path.is_dir()]
        remedy = f"set data.path to one of its folders ({listing(inner)})" if inner else "check data.path"
        raise EnsweepError(f"{folder} holds no recording: {remedy}")
    if len({path.suffix.lower() for path in files}) > 1:
        raise AmbiguousInput(
            f"{folder} holds files of several kinds ({listing(path.name for path in files)}): "
            "set data.path to one of them, or to a glob"
        )
    return files


def open_input(path: Path, options: FileOptions) -> Contents:
    for is_its_folder, open_folder in precedence.FOLDERS if path.is_dir() else ():
        if is_its_folder(path):
            return open_folder(path)
    if path.is_dir() and suite2p.planes_in(path):
        return suite2p.open_planes(path)
    if path.is_dir() or neuroscope.shank_of(path):
        return neuroscope.open_neuroscope(path)
    if suite2p.is_part(path):
        return suite2p.open_plane(path.parent, path.stem)
    if open_file := precedence.FILES.get(path.suffix.lower()):
        return open_file(path)
    if pair := pair_of(path):
        return Contents("NumPy arrays", {each.stem: npy_variable(each) for each in pair}, pair[0].stem)
    contents = None if path.suffix.lower() in WORKBOOK_SUFFIXES else open_binary(path)
    if contents is None:
        return open_text(path, options)
    if contents.format == "Parquet table" and not from_units_table(frame := contents.variables[""].value()):
        return TableContents(replace(table_of(frame), path=path), options, contents.format)
    for variable in contents.variables.values():
        if variable.is_table and variable.read:
            variable.read = partial(lambda read: as_source(read()), variable.read)
    if contents.format == "NumPy array":
        doubt_lone_half(contents.variables[""], path)
    if contents.format == "NWB" or contents.default is not None:
        return contents
    contents.path = path
    recognised = (program.recognise(contents) for program in precedence.ARRAYS)
    return next(filter(None, recognised), None) or contents.with_numbered_sets()
