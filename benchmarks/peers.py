"""The methods that ensweep is measured against. The scikit-learn ones are told the number of ensembles."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.decomposition import PCA, FastICA
from sklearn.metrics import adjusted_rand_score

import ensweep


def standardised(recording: ensweep.Recording) -> np.ndarray:
    rows = recording.raster.astype(np.float32)
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-9
    return rows


def k_means(recording: ensweep.Recording, count: int, seed: int) -> np.ndarray:
    return KMeans(count, n_init=10, random_state=seed, copy_x=False).fit_predict(standardised(recording))


def spectral(recording: ensweep.Recording, count: int, seed: int) -> np.ndarray:
    """On the positive part of the correlation matrix."""
    rows = standardised(recording)
    affinity = np.maximum(rows @ rows.T, 0)
    with warnings.catch_warnings(action="ignore"):
        return SpectralClustering(count, affinity="precomputed", random_state=seed).fit_predict(affinity)


def pca_ica(recording: ensweep.Recording, count: int, seed: int) -> np.ndarray:
    """Independent time courses in the leading components; a neuron joins the one that it weighs most in."""
    pca = PCA(count, svd_solver="randomized", random_state=seed, copy=False)
    with warnings.catch_warnings(action="ignore"):
        ica = FastICA(count, random_state=seed, max_iter=500).fit(
            pca.fit_transform(standardised(recording).T)
        )
    patterns = ica.mixing_.T @ pca.components_
    return np.argmax(np.abs(patterns) / np.linalg.norm(patterns, axis=1, keepdims=True), axis=0)


SCIKIT_LEARN = {"k-means": k_means, "spectral": spectral, "PCA/ICA": pca_ica}


class BineRun(NamedTuple):
    # At the end of each step, from the start of the first: reading the file is left out.
    seconds: np.ndarray
    # By step, for those that were written.
    ari: dict[int, float]


def run_bine(
    program: Path, recording: ensweep.Recording, seed: int, every: int, steps: int = 1000
) -> BineRun:
    """From N/2 ensembles. It writes labels only at `every` steps, and no activity."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "raster.dat", recording.raster, fmt="%d")
        keys = {
            "file": folder / "raster.dat",
            "folder": folder,
            "niter": steps + 1,
            "seed": seed + 1,
            "trim": every,
        }
        keys |= {"assemblies": recording.n_neurons // 2, "burn_in": 0, "recorded_assemblies": 0}
        # Its own filter drops the frames in which nothing fires.
        keys |= {"min_neur": -1}
        command = [program, *(f"--{key}={value}" for key, value in keys.items())]
        stamps = []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                if line.startswith("sample "):
                    stamps.append(time.perf_counter())
        kept, labels, ari = np.loadtxt(folder / "selection.dat", int), np.full(recording.n_neurons, -1), {}
        for index, line in enumerate((folder / "membership_traj.dat").read_text().splitlines(), 1):
            labels[kept] = line.split()
            ari[index * every] = adjusted_rand_score(recording.labels, labels)
    return BineRun(np.array(stamps[1:]) - stamps[0], ari)
