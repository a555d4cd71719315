"""suite2p planes. ops.npy and stat.npy are pickles, and stay closed."""

from pathlib import Path

import numpy as np

from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.readers.numpy_files import map_npy

TRACES = ("spks", "F", "Fneu")


def is_plane(folder: Path) -> bool:
    return (folder / "spks.npy").is_file() or all(
        (folder / name).is_file() for name in ("F.npy", "iscell.npy")
    )


def planes_under(folder: Path) -> list[Path]:
    """Leaves out `combined`, which repeats the planes."""
    planes = [
        path for pattern in ("plane*", "suite2p/plane*") for path in folder.glob(pattern) if is_plane(path)
    ]
    return sorted(planes, key=lambda path: (len(path.name), path.name))


def open_plane(folder: Path, trace: str | None = None) -> Contents:
    files = {name: folder / f"{name}.npy" for name in TRACES}
    variables = {name: Variable.holding(map_npy(path)) for name, path in files.items() if path.is_file()}
    iscell = folder / "iscell.npy"
    quality = _verdicts(map_npy(iscell)) if iscell.is_file() else None
    return Contents("suite2p plane", variables, trace or next(iter(variables)), quality=quality)


def recognise_export(contents: Contents) -> Contents:
    """suite2p's Fall.mat holds a plane's files as variables."""
    if {"spks", "iscell"} <= contents.variables.keys():
        contents.default, contents.quality = (
            "spks",
            _verdicts(np.asarray(contents.variables["iscell"].value())),
        )
    return contents


def _verdicts(iscell: np.ndarray) -> np.ndarray:
    flags = iscell[:, 0] if iscell.ndim == 2 and iscell.shape[1] == 2 else iscell.ravel()
    return np.where(flags > 0, "good", "noise")
