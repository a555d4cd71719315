"""The IBL's ALF folders: spikes.times.npy in seconds, with spikes.clusters.npy."""

import re
from pathlib import Path

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import npy_variable
from ensweep.data.readers.common import coordinates
from ensweep.data.readers.programs.kilosort import curation, spike_files
from ensweep.data.sources import AmbiguousInput, Spikes, listing
from ensweep.support.errors import EnsweepError

_PHY_ANNOTATIONS = np.array(["noise", "mua", "good", "unsorted"])


def is_alf(folder: Path) -> bool:
    return any(_find(folder, f"spikes.{attribute}") for attribute in ("times", "clusters"))


def is_part(path: Path) -> bool:
    is_named_so = re.fullmatch(r"(_[^_]+_)?(spikes|clusters)\.[^.]+(\..+)?\.npy", path.name)
    return bool(is_named_so) and is_alf(path.parent)


def probes_under(folder: Path) -> list[Path]:
    """A session keeps a folder a probe, and in it perhaps one for each sorter."""
    found = []
    for probe in sorted([*folder.glob("probe*/"), *folder.glob("alf/probe*/"), *folder.glob("alf/")]):
        inner = [] if probe.name == "alf" else sorted(probe.glob("*/"))
        sortings = [each for each in (probe, *inner) if is_alf(each)]
        if len(sortings) > 1:
            raise AmbiguousInput(
                f"{probe} was sorted more than once: set data.path to one of {listing(sortings)}"
            )
        found += sortings
    return found


def open_alf(folder: Path) -> Contents:
    times_file, clusters_file = _find(folder, "spikes.times"), _find(folder, "spikes.clusters")
    if times_file is None or clusters_file is None:
        lacking = "spikes.times.npy" if times_file is None else "spikes.clusters.npy"
        raise EnsweepError(
            f"{lacking} is missing, and spikes need both their times and their clusters: put it in {folder}"
        )

    def read() -> Spikes:
        spikes = spike_files(times_file, clusters_file, ticks_per_second=1)
        spikes.quality = curation(folder, spikes.ids)
        if spikes.quality is None:
            spikes.quality = _verdicts(folder, spikes.ids)
        spikes.positions = coordinates.tried(lambda: _positions(folder, spikes.ids), len(spikes.ids))
        return spikes

    return Contents.of_one("ALF folder", f"{npy_variable(times_file).length} spikes", read)


def _find(folder: Path, dataset: str, suffix: str = "npy") -> Path | None:
    """A name may have a namespace before it, and an id after it."""
    patterns = (f"{before}{dataset}{after}.{suffix}" for after in ("", ".*") for before in ("", "_*_"))
    return next((path for pattern in patterns for path in sorted(folder.glob(pattern))), None)


def _verdicts(folder: Path, ids: np.ndarray) -> np.ndarray | None:
    """Clusters are the rows of their tables. A label is the share of the quality tests that one passes."""
    if annotations := _find(folder, "clusters._phy_annotation"):
        return _PHY_ANNOTATIONS[npy_variable(annotations).vector()[ids].astype(int)]
    parquet, csv = (_find(folder, "clusters.metrics", suffix) for suffix in ("pqt", "csv"))
    if parquet is None and csv is None:
        return None
    import pandas as pd

    metrics = pd.read_parquet(parquet) if parquet else pd.read_csv(str(csv))
    metrics = (metrics.set_index("cluster_id") if "cluster_id" in metrics else metrics).reindex(ids)
    words = metrics["ks2_label"].fillna("unsorted").to_numpy(dtype=str) if "ks2_label" in metrics else None
    if "label" not in metrics:
        return words
    if not pd.api.types.is_numeric_dtype(metrics["label"]):
        return metrics["label"].fillna("unsorted").to_numpy(dtype=str)
    return np.where(metrics["label"] >= 1, "good", np.where(words == "noise", "noise", "mua"))


def _positions(folder: Path, ids: np.ndarray) -> np.ndarray | None:
    sites, peaks = _find(folder, "channels.localCoordinates"), _find(folder, "clusters.channels")
    if sites is None or peaks is None:
        return None
    return npy_variable(sites).value()[npy_variable(peaks).vector()[ids].astype(int)]
