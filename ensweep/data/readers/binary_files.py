"""Opens a binary file by its first bytes, as the plain variables that it holds."""

from pathlib import Path

from ensweep.data.faults import importing
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import open_npy, open_npz
from ensweep.data.readers.arrays.variables import Variable
from ensweep.support.errors import EnsweepError

BINARY_SUFFIXES = {".npy", ".npz", ".mat", ".nwb", ".h5", ".hdf5", ".hdf", ".nc", ".parquet"}
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MOVIES = (".tif", ".tiff", ".avi", ".sbx")
_REFUSED = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "this cannot be a workbook: save the sheet as CSV"),
    **dict.fromkeys(
        (".pkl", ".pickle", ".p", ".joblib", ".pt"),
        "a pickle can run code, and is never loaded: save a .npy, or pass the object itself to ensweep.load",
    ),
    **dict.fromkeys(_MOVIES, "this is a movie: extract its cells first, as suite2p does"),
    ".isxd": "Inscopix's own format is not read: if this is a cell set, export its traces as CSV; "
    "if it is a movie, extract its cells first",
    **dict.fromkeys(
        (".plx", ".pl2", ".nex", ".nex5", ".nev", ".ntt", ".smr", ".smrx"),
        "this acquisition format is not read: open it with Neo, and pass the segment to ensweep.load",
    ),
    ".json": "JSON is not read: save a CSV, or pass its lists to ensweep.load",
}


def open_binary(path: Path) -> Contents | None:
    """None for text. SciPy, h5py and pandas are slow to import, so each waits for a file of its own."""
    suffix = path.suffix.lower()
    if suffix in _REFUSED:
        raise EnsweepError(_REFUSED[suffix])
    with path.open("rb") as file:
        head = file.read(520)
    if not head and suffix in BINARY_SUFFIXES:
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
        with importing("h5py"):
            from ensweep.data.readers.arrays import hdf5
            from ensweep.data.readers.nwb import files as nwb

        matlab = head.startswith(b"MATLAB") or suffix == ".mat"
        return nwb.open_nwb(path) if nwb.is_nwb(path) else hdf5.open_hdf5(path, matlab)
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\x00" in head):
        with importing("scipy"):
            from ensweep.data.readers.arrays.matlab import open_mat

        return open_mat(path)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        from ensweep.data.readers.arrays.netcdf import open_classic

        return open_classic(path)
    if head.startswith(b"PAR1"):
        with importing("pandas"):
            import pandas as pd

        frame = pd.read_parquet(path)
        summary = f"{len(frame)} rows × {frame.shape[1]} columns"
        return Contents("Parquet table", {"": Variable(summary, lambda: frame, is_table=True)}, "")
    if suffix in BINARY_SUFFIXES:
        remedy = "it is damaged or misnamed, so export it again"
        raise EnsweepError(f"this does not start as a {suffix} file does: {remedy}")
    return None
