"""Time and memory of reading, at a usual size and at ten times that.

python benchmarks/file_reading.py
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from one_read import measure_apart
from scipy import sparse

from ensweep import simulate

N_FRAMES = 50_000
USUAL_NEURONS = 1000
SPIKE_UNITS, SPIKE_SECONDS, SPIKES_A_SECOND = 300, 3600, 3
TEXT_NEURONS = 100


def raster(n_neurons: int) -> np.ndarray:
    return simulate(n_neurons, N_FRAMES).raster


def binary_npy(folder: Path, scale: int) -> Path:
    np.save(folder / "raster.npy", raster(USUAL_NEURONS * scale))
    return folder / "raster.npy"


def traces_npy(folder: Path, scale: int) -> Path:
    traces = np.random.default_rng(0).random((N_FRAMES, USUAL_NEURONS * scale), dtype=np.float32)
    np.save(folder / "traces.npy", traces)
    return folder / "traces.npy"


def binary_hdf5(folder: Path, scale: int) -> Path:
    with h5py.File(folder / "raster.h5", "w") as file:
        file["raster"] = raster(USUAL_NEURONS * scale)
    return folder / "raster.h5"


def sparse_npz(folder: Path, scale: int) -> Path:
    sparse.save_npz(folder / "sparse.npz", sparse.csr_array(raster(USUAL_NEURONS * scale)), compressed=False)
    return folder / "sparse.npz"


def kilosort(folder: Path, scale: int) -> Path:
    rng, n_units = np.random.default_rng(0), SPIKE_UNITS * scale
    n_spikes = n_units * SPIKE_SECONDS * SPIKES_A_SECOND
    np.save(folder / "spike_times.npy", np.sort(rng.integers(0, SPIKE_SECONDS * 30_000, n_spikes)))
    np.save(folder / "spike_clusters.npy", rng.integers(0, n_units, n_spikes, dtype=np.int32))
    (folder / "params.py").write_text("sample_rate = 30000.\n")
    return folder


def text(folder: Path, scale: int) -> Path:
    characters = np.full((TEXT_NEURONS * scale, 2 * N_FRAMES), ord(","), dtype=np.uint8)
    characters[:, ::2], characters[:, -1] = raster(TEXT_NEURONS * scale) + ord("0"), ord("\n")
    characters.tofile(folder / "raster.csv")
    return folder / "raster.csv"


CASES: list[tuple[str, Callable[[Path, int], Path], dict[str, Any]]] = [
    (".npy of 0 and 1", binary_npy, {}),
    (".npy of traces, frames × neurons, z-scored", traces_npy, {"transpose": True}),
    ("HDF5 of 0 and 1", binary_hdf5, {}),
    ("sparse .npz", sparse_npz, {}),
    ("Kilosort, 10 ms bins", kilosort, {"bin_width": 0.01}),
    ("Kilosort, 10 ms bins, z-scored", kilosort, {"bin_width": 0.01, "binarize": "zscore"}),
    ("CSV of 0 and 1", text, {}),
]


def main() -> None:
    print("| input | neurons × frames | seconds | against the usual size | packed, MB | memory, MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, write, keys in CASES:
        usual = None
        for scale in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                figures = measure_apart(write(Path(folder), scale), keys)
            (n_neurons, n_frames), seconds = figures["shape"], figures["seconds"]
            usual = usual or seconds
            print(
                f"| {name} | {n_neurons:,} × {n_frames:,} | {seconds:.2f} | {seconds / usual:.1f}× "
                f"| {figures['packed'] / 1e6:.0f} | {figures['grown'] / 1e6:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
