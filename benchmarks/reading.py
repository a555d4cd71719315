"""Time and memory of reading large files, and of large text against pandas.read_csv.

    python benchmarks/reading.py [SHARE]

SHARE scales the sizes, as 0.05 does for a quick look; at 1 it writes up to 2 GB of temporary files.
Each read has a fresh process. Time is its CPU time, and memory the most that it grew, sampled every 2 ms.
"""

import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
from common import print_table
from scipy import sparse

from ensweep import load

N_FRAMES, TEXT_FRAMES, SECONDS, SPIKES_A_SECOND = 50_000, 20_000, 3600, 3
RNG = np.random.default_rng(0)


def raster(n_neurons: int, n_frames: int = N_FRAMES) -> np.ndarray:
    return (RNG.integers(0, 20, (n_neurons, n_frames), dtype=np.uint8) == 0).view(np.uint8)


def binary_npy(path: Path, n_neurons: int) -> None:
    np.save(path, raster(n_neurons))


def traces_npy(path: Path, n_neurons: int) -> None:
    np.save(path, RNG.random((N_FRAMES, n_neurons), dtype=np.float32))


def binary_hdf5(path: Path, n_neurons: int) -> None:
    with h5py.File(path, "w") as file:
        file["raster"] = raster(n_neurons)


def sparse_npz(path: Path, n_neurons: int) -> None:
    sparse.save_npz(path, sparse.csr_array(raster(n_neurons)), compressed=False)


def kilosort(folder: Path, n_units: int) -> None:
    n_spikes = n_units * SECONDS * SPIKES_A_SECOND
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.sort(RNG.integers(0, SECONDS * 30_000, n_spikes)))
    np.save(folder / "spike_clusters.npy", RNG.integers(0, n_units, n_spikes, dtype=np.int32))
    (folder / "params.py").write_text("sample_rate = 30000.\n", encoding="utf-8")


def raster_csv(path: Path, n_neurons: int) -> None:
    characters = np.full((n_neurons, 2 * TEXT_FRAMES), ord(","), dtype=np.uint8)
    characters[:, ::2], characters[:, -1] = raster(n_neurons, TEXT_FRAMES) + ord("0"), ord("\n")
    characters.tofile(path)


def traces_csv(path: Path, n_neurons: int) -> None:
    values = np.column_stack([np.arange(N_FRAMES) / 20, RNG.normal(size=(N_FRAMES, n_neurons))])
    header = ",".join(["time", *(f"cell{order}" for order in range(n_neurons))])
    np.savetxt(path, values, "%.4f", ",", header=header, comments="", encoding="utf-8")


def spikes_csv(path: Path, n_spikes: int) -> None:
    units, times = RNG.integers(0, 300, n_spikes), np.sort(RNG.uniform(0, SECONDS, n_spikes))
    rows = map("u{},{:.5f}\n".format, units.tolist(), times.tolist())
    path.write_text("unit,time\n" + "".join(rows), encoding="utf-8")


FILES = [
    (".npy of 0 and 1", "raster.npy", binary_npy, 10_000, {}),
    (".npy of traces, frames × neurons", "traces.npy", traces_npy, 10_000, {"transpose": True}),
    ("HDF5 of 0 and 1", "raster.h5", binary_hdf5, 10_000, {}),
    ("sparse .npz", "sparse.npz", sparse_npz, 10_000, {}),
    ("Kilosort at 3 Hz, 10 ms bins", "sorted", kilosort, 3000, {"bin_width": 0.01}),
    ("the same, z-scored", "sorted", kilosort, 3000, {"bin_width": 0.01, "binarize": "zscore"}),
]
TEXTS = [
    (f"a raster of 0 and 1, {{:,}} × {TEXT_FRAMES:,}", raster_csv, 1000, {"header": None}),
    (f"traces under a header, {N_FRAMES:,} × {{:,}}", traces_csv, 200, {}),
    ("{:,} spikes of named units", spikes_csv, 3_000_000, {}),
]


def read_recording(path: Path, **keys: object) -> tuple[int, int]:
    with warnings.catch_warnings(action="ignore"):
        recording = load(path, **keys)
    return recording.n_neurons, recording.n_frames


def read_frame(path: Path, **keys: object) -> tuple[int, int]:
    return pd.read_csv(path, **keys).shape


def timed(read: Callable[[], tuple[int, int]]) -> tuple[tuple[int, int], float]:
    began = time.process_time()
    return read(), time.process_time() - began


def measure(read: Callable[[], tuple[int, int]]) -> tuple[tuple[int, int], float, str]:
    """The shape that was read, the seconds and the memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        process = psutil.Process(pool.apply(os.getpid))
        sizes, job = [process.memory_info().rss], pool.apply_async(timed, [read])
        while not job.ready():
            sizes.append(process.memory_info().rss)
            job.wait(0.002)
        return *job.get(), f"{(max(sizes) - sizes[0]) / 1e6:.0f} MB"


def file_row(name: str, file: str, write: Callable, size: int, keys: dict) -> list[str]:
    measured = []
    for n_neurons in (size // 10, size):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, file), n_neurons)
            measured.append(measure(partial(read_recording, Path(folder, file), **keys)))
    (_, tenth, _), ((n_neurons, n_frames), seconds, memory) = measured
    shape, packed = f"{n_neurons:,} × {n_frames:,}", f"{n_neurons * n_frames / 8e6:.0f} MB"
    return [name, shape, f"{seconds:.2f} s", f"{seconds / tenth:.1f}×", packed, memory]


def text_row(name: str, write: Callable, size: int, keys_of_pandas: dict) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "input.csv"), size)
        _, ours, our_memory = measure(partial(read_recording, path))
        _, theirs, their_memory = measure(partial(read_frame, path, **keys_of_pandas))
    return [name.format(size), f"{ours:.2f} s", f"{ours / theirs:.2f}×", our_memory, their_memory]


if __name__ == "__main__":
    share = float(sys.argv[1]) if sys.argv[1:] else 1.0
    print_table(
        ["input", "neurons × frames", "time", "against a tenth of it", "packed raster", "memory"],
        (file_row(name, file, write, int(share * size), keys) for name, file, write, size, keys in FILES),
    )
    print_table(
        ["text", "time to a recording", "against read_csv's to a table", "memory", "read_csv's memory"],
        (text_row(name, write, int(share * size), keys) for name, write, size, keys in TEXTS),
    )
