"""Finds the files behind a path, and picks each one's reader by its first bytes."""

import glob
import re
from pathlib import Path

from ensweep.data.options import FileOptions
from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.readers.numpy_files import open_npy, open_npz
from ensweep.data.readers.programs import kilosort, suite2p
from ensweep.data.readers.text import open_text
from ensweep.data.sources import AmbiguousInput, listing
from ensweep.support.errors import EnsweepError

BINE_RASTER, BINE_LABELS = "binary_matrix.dat", "membership_orig.dat"
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = {".npy", ".npz", ".mat", ".nwb", ".h5", ".hdf5", ".hdf", ".parquet"}
_SUFFIXES = _BINARY_SUFFIXES | {".csv", ".tsv", ".txt", ".dat", ".gz"}
_REFUSED = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "workbooks are not read: save the sheet as CSV"),
    **dict.fromkeys(
        (".pkl", ".pickle", ".p", ".joblib", ".pt"),
        "a pickle can run code, and is never loaded: save a .npy, or pass the object itself to ensweep.load",
    ),
    **dict.fromkeys(
        (".tif", ".tiff", ".avi", ".isxd", ".sbx"),
        "this is a movie: extract its cells first, as suite2p does",
    ),
    ".json": "JSON is not read: save a CSV, or pass its lists to ensweep.load",
}


def find_inputs(given: str, labels: str | None = None) -> list[Path]:
    """The files and reader's folders that a file, a folder or a glob stands for."""
    path = Path(given).expanduser()
    try:
        exists = path.exists()
    except OSError as error:
        raise EnsweepError(f"data.path={given[:200]} cannot be opened: {error.strerror}") from None
    matches = [path] if exists else sorted(map(Path, glob.glob(str(path), recursive=True)), key=_natural)  # noqa: PTH207
    if not matches:
        raise EnsweepError(f"{given}: no such file or folder; check data.path")
    label_file = Path(labels).expanduser().resolve() if labels else None
    inputs = []
    for match in matches:
        if match.is_dir():
            inputs += _inputs_in(match, label_file)
        elif exists or match.resolve() != label_file:
            inputs.append(match)
    if not inputs:
        raise EnsweepError(f"{given} matches only the labels: check data.path")
    return inputs


def _inputs_in(folder: Path, label_file: Path | None) -> list[Path]:
    if kilosort.is_kilosort(folder) or suite2p.is_plane(folder):
        return [folder]
    if planes := suite2p.planes_under(folder):
        return planes
    if (folder / BINE_RASTER).is_file():
        return [folder / BINE_RASTER]

    def usable(pattern: str) -> list[Path]:
        found = [path for path in folder.glob(pattern) if path.suffix.lower() in _SUFFIXES and path.is_file()]
        found = [
            path
            for path in found
            if not path.name.lower().startswith((".", "readme", "license", "meta_data_"))
        ]
        return sorted((path for path in found if path.resolve() != label_file), key=_natural)

    # DANDI keeps a folder a subject, and CRCNS a folder a session.
    files = usable("*.nwb") or usable("data_structure_*.mat") or usable("*")
    files = files or usable("*/*.nwb") or usable("*/data_structure_*.mat")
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


def _natural(path: Path) -> list[str]:
    """Sorts unit2 before unit10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def open_input(path: Path, options: FileOptions) -> Contents:
    if path.is_dir():
        return kilosort.open_kilosort(path) if kilosort.is_kilosort(path) else suite2p.open_plane(path)
    if path.name in (kilosort.TIMES_FILE, "params.py") and kilosort.is_kilosort(path.parent):
        return kilosort.open_kilosort(path.parent)
    if path.suffix == ".npy" and path.stem in suite2p.TRACES and suite2p.is_plane(path.parent):
        return suite2p.open_plane(path.parent, path.stem)
    contents = open_binary(path)
    return suite2p.recognise_export(contents) if contents else open_text(path, options)


def open_binary(path: Path) -> Contents | None:
    """None for text. SciPy, h5py and pandas are slow to import, so each waits for a file of its own."""
    suffix = path.suffix.lower()
    if suffix in _REFUSED:
        raise EnsweepError(_REFUSED[suffix])
    with path.open("rb") as file:
        head = file.read(520)
    if not head:
        raise EnsweepError("the file is empty: copy or export it again")
    if head.startswith(b"version https://git-lfs"):
        raise EnsweepError("this is a Git LFS pointer and not the data: run `git lfs pull`")
    if head.startswith(b"# Created by Octave") and suffix == ".mat":
        raise EnsweepError("this is Octave's text format: save it with -v7")
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_npz(path)
    if head.startswith((_HDF5_MARK, b"MATLAB 7.3")) or head[512:] == _HDF5_MARK:
        from ensweep.data.readers import hdf5, nwb

        matlab = head.startswith(b"MATLAB") or suffix == ".mat"
        return nwb.open_nwb(path) if nwb.is_nwb(path) else hdf5.open_hdf5(path, matlab)
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\x00" in head):
        from ensweep.data.readers.matlab import open_mat

        return open_mat(path)
    if head.startswith(b"PAR1"):
        import pandas as pd

        frame = pd.read_parquet(path)
        summary = f"{len(frame)} rows × {frame.shape[1]} columns"
        return Contents("Parquet table", {"": Variable(summary, lambda: frame)}, "")
    if suffix in _BINARY_SUFFIXES:
        raise EnsweepError(
            f"this does not start as a {suffix} file does: it is damaged or misnamed, so export it again"
        )
    return None
