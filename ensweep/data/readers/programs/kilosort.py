"""Kilosort and Phy folders, and the rez.mat of Kilosort 1 to 3."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.faults import reading
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import npy_variable
from ensweep.data.readers.arrays.variables import Variables
from ensweep.data.readers.common import coordinates
from ensweep.data.readers.common.curation import as_quality
from ensweep.data.readers.common.numbers import is_known
from ensweep.data.readers.text.reading import read_table
from ensweep.data.sources import EmptyInput, Spikes, grouped, is_whole, listing
from ensweep.support.errors import EnsweepError

TIMES_FILE = "spike_times.npy"
_CLUSTER_FILES = ("spike_clusters.npy", "spike_templates.npy")
# Later files overrule earlier ones: the curator's verdict comes last.
_VERDICT_FILES = ("cluster_KSLabel.tsv", "cluster_info.tsv", "cluster_groups.csv", "cluster_group.tsv")
_OTHER_FILES = ("params.py", "amplitudes.npy", "spike_positions.npy", "spike_detection_templates.npy")
_FILES = (TIMES_FILE, *_CLUSTER_FILES, *_VERDICT_FILES, *_OTHER_FILES)
_RATE = re.compile(r"sample_rate\s*=\s*(\d[\d_]*\.?\d*(?:[eE][+-]?\d+)?)\s*(?:#.*)?")
_PHY_GROUPS = {"good", "mua", "noise", "unsorted"}
_SPIKES_A_POSITION = 25


def is_kilosort(folder: Path) -> bool:
    companions = (folder / name for name in (*_CLUSTER_FILES, "params.py"))
    return (folder / TIMES_FILE).is_file() and any(map(Path.is_file, companions))


def is_part(path: Path) -> bool:
    """One of these files alone is no recording, so it stands for its folder."""
    return path.name in _FILES and is_kilosort(path.parent)


def open_kilosort(folder: Path) -> Contents:
    clusters = [folder / name for name in _CLUSTER_FILES if (folder / name).is_file()]
    if not clusters:
        raise EnsweepError(f"{_CLUSTER_FILES[0]} is missing, so spikes have no units: copy the whole folder")

    def read() -> Spikes:
        spikes = spike_files(folder / TIMES_FILE, clusters[0], in_samples=True)
        # Some pipelines overwrite the samples with seconds, and leave params.py as it was.
        if is_whole(spikes.times[:10_000]):
            spikes.ticks_per_second = _sample_rate(folder / "params.py")
        spikes.quality = curation(folder, spikes.ids)
        if odd := sorted({*(() if spikes.quality is None else spikes.quality.tolist())} - _PHY_GROUPS):
            spikes.remarks.doubts.append(
                f"the clusters marked {listing(map(repr, odd))} were kept, as all but noise are: "
                "data.cells=good keeps only the good"
            )
        spikes.positions = coordinates.tried(lambda: _positions(clusters[-1], spikes), len(spikes.ids))
        return spikes

    return Contents.of_one("Kilosort folder", f"{npy_variable(folder / TIMES_FILE).length} spikes", read)


def spike_files(times: Path, units: Path, **known: Any) -> Spikes:
    spikes = Spikes.from_pairs(*(npy_variable(at).vector(in_parts=True) for at in (times, units)), **known)
    spikes.remarks.facts.append(f"{times.name} with {units.name}")
    return spikes


def recognise(contents: Contents) -> Contents | None:
    spikes = contents.variables.get("rez.st3")
    if spikes is None or spikes.n_dimensions != 2:
        return None
    spikes.doubt = "rez is from before any curation: to use Phy's, set data.path to its folder"
    return contents.claimed(f"Kilosort, {contents.format}", "rez.st3", partial(_read_rez, contents.variables))


def _read_rez(variables: Variables) -> Spikes:
    samples, templates, *_ = np.asarray(variables["rez.st3"].value()).T
    rate = variables.positive_number("rez.ops.fs")
    spikes = Spikes.from_pairs(samples, templates, ticks_per_second=rate, in_samples=True)
    spikes.remarks.facts.append("rez.st3, with samples in column 1 and templates in column 2")
    return spikes


def _sample_rate(params: Path) -> float | None:
    """params.py is Python, and is searched as text so that it never runs."""
    # Without its zero bytes, UTF-16 reads as ASCII does.
    text = params.read_bytes().decode("ascii", errors="ignore").replace("\0", "") if params.is_file() else ""
    found = [each[1] for each in map(_RATE.fullmatch, text.splitlines()) if each]
    return (float(found[-1].replace("_", "")) or None) if found else None


def curation(folder: Path, ids: np.ndarray) -> np.ndarray | None:
    verdicts = {}
    for path in filter(Path.is_file, map(folder.joinpath, _VERDICT_FILES)):
        with reading(path.name):
            verdicts.update(_read_verdicts(path))
    words = np.array([verdicts.get(cluster, "unsorted") for cluster in ids.tolist()])
    return as_quality(words) if verdicts else None


def _read_verdicts(path: Path) -> dict[int, str]:
    try:
        table = read_table(path)
    except EmptyInput:
        # Before any cluster is judged, Phy writes the header alone.
        return {}
    titled = {re.sub(r"[\s_-]", "", table.name(place).lower()): place for place in table.all_places()}
    ids, groups = titled.get("clusterid", titled.get("id")), titled.get("group", titled.get("kslabel"))
    if ids is None or groups is None:
        raise EnsweepError("it lacks the columns cluster_id and group: save it from Phy again, or remove it")
    judged = table.take(is_known(table.column(ids)) & is_known(table.column(groups)))
    return dict(zip(map(int, judged.column(ids)), map(str, judged.column(groups)), strict=True))


def _positions(templates_of_spikes: Path, spikes: Spikes) -> np.ndarray:
    """Merges and splits renumber clusters, so each is placed by a sample of its own spikes."""
    n_spikes, n_units = len(spikes.rows), len(spikes.ids)
    sample = np.arange(0, n_spikes, max(1, n_spikes // (40 * _SPIKES_A_POSITION * n_units)))
    if (missed := np.bincount(spikes.rows[sample], minlength=n_units) == 0).any():
        rare = [span.start + np.flatnonzero(missed[rows]) for span, rows in chunks(spikes.rows)]
        sample = np.concatenate([sample, *rare])
    of_each = grouped(sample, spikes.rows[sample], n_units)
    of_each = [own[:: 1 + len(own) // _SPIKES_A_POSITION] for own in of_each]
    folder, mapped = templates_of_spikes.parent, partial(np.load, mmap_mode="r", allow_pickle=False)
    if (folder / "spike_positions.npy").is_file():
        places = mapped(folder / "spike_positions.npy")
        return np.array([np.median(places[own], axis=0) for own in of_each])
    numbers, templates = mapped(templates_of_spikes).reshape(-1), mapped(folder / "templates.npy")
    commonest = [np.bincount(numbers[own].astype(np.int64)).argmax() for own in of_each]
    peaks = [np.nanargmax(np.ptp(templates[template], axis=0)) for template in commonest]
    # A sparse template lists the channels that it covers.
    if (folder / "template_ind.npy").is_file():
        peaks = mapped(folder / "template_ind.npy")[commonest, peaks].astype(int).tolist()
    return mapped(folder / "channel_positions.npy")[peaks]
