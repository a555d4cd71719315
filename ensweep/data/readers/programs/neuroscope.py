"""Neuroscope and Klusters: for each shank, spike times in a .res file and their clusters in a .clu file."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ensweep.data.faults import reading
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.common.joining import side_by_side
from ensweep.data.readers.text.layout import Layout
from ensweep.data.readers.text.lines import read_lines
from ensweep.data.readers.text.parsing import parse_rows
from ensweep.data.sources import AmbiguousInput, Remarks, Spikes, is_whole, listing
from ensweep.support.errors import EnsweepError

# Both base.res.2 and base.2.res are in use.
_NAME = re.compile(r"(?P<base>.+?)(?:\.(?P<before>\d+))?\.(?P<half>res|clu)(?:\.(?P<after>\d+))?")
_COMPANION = re.compile(r".*\.(xml|nrs|(fet|spk|klg|par)(\.\d+)?)")
_ARTEFACTS, _NOISE = 0, 1


class Shank(NamedTuple):
    base: str
    number: int
    res: Path
    clu: Path


def shank_of(path: Path) -> Shank | None:
    """None for any other file, such as a lone results.res."""
    found = _NAME.fullmatch(path.name)
    if not found or path.is_dir():
        return None
    head, tail = path.name[: found.start("half")], path.name[found.end("half") :]
    res, clu = (path.with_name(head + half + tail) for half in ("res", "clu"))
    base = f"{found['base']}.{found['before']}" if found["before"] and found["after"] else found["base"]
    number = found["after"] or found["before"]
    is_ours = number or found["half"] == "clu" or clu.is_file()
    return Shank(base, int(number or 1), res, clu) if is_ours else None


def shanks_in(folder: Path) -> list[Shank]:
    return sorted({shank for path in folder.iterdir() if path.name[0] != "." and (shank := shank_of(path))})


def each_once(paths: list[Path]) -> list[Path]:
    """A glob matches both halves of a pair. Where it matches every shank, it means the folder."""
    shanks = {path: shank_of(path) for path in paths}
    matched = set(filter(None, shanks.values()))
    if not matched or len(paths) == 1:
        return paths
    stands_for = {shank: shank.res if shank.res.is_file() else shank.clu for shank in matched}
    for folder in {shank.res.parent for shank in matched}:
        if matched.issuperset(every := shanks_in(folder)) and len({shank.base for shank in every}) == 1:
            stands_for |= dict.fromkeys(every, folder)
    inputs = [(path, shank) for path, shank in shanks.items() if not _COMPANION.fullmatch(path.name)]
    return list(dict.fromkeys(stands_for[shank] if shank else path for path, shank in inputs))


def open_neuroscope(path: Path) -> Contents:
    """A folder gives all its shanks, and either half of a pair gives that shank."""
    one = shank_of(path)
    shanks = [one] if one else shanks_in(path)
    bases = sorted({shank.base for shank in shanks})
    if len(bases) > 1:
        raise AmbiguousInput(
            f"it holds several sessions ({listing(bases)}): move each to a folder of its own, "
            "or set data.path to the .res file of one shank"
        )
    for shank in shanks:
        for half, lacking in ((shank.res, "no times"), (shank.clu, "no units")):
            if not half.is_file():
                remedy = "copy it beside its partner"
                raise EnsweepError(f"{half.name} is missing, so its spikes have {lacking}: {remedy}")
    summary = f"spikes of shank {listing(shank.number for shank in shanks)}"
    return Contents.of_one("Neuroscope", summary, lambda: _spikes(shanks))


def _spikes(shanks: list[Shank]) -> Spikes:
    parts = {str(shank.number): _read_shank(shank) for shank in shanks}
    if len(parts) < len(shanks):
        raise EnsweepError("a shank has two pairs of .res and .clu files: move one pair away")
    clusters = [each for part in parts.values() for each in part.ids.tolist()]
    if not clusters:
        raise EnsweepError("there are no spikes: export the recording again")
    spikes, folder, base = side_by_side(parts), shanks[0].res.parent, shanks[0].base
    spikes.ticks_per_second = _sample_rate(folder / f"{base}.xml")
    # Other programs that write these pairs may number real units from 1.
    own = [path.name for path in folder.iterdir() if path.name.startswith(f"{base}.")]
    is_klusters = any(map(_COMPANION.fullmatch, own))
    verdicts = {_ARTEFACTS: "noise", _NOISE: "noise" if is_klusters else "mua"}
    spikes.quality = np.array([verdicts.get(each, "good") for each in clusters])
    spikes.remarks.facts = [listing((f"{shank.res.name} with {shank.clu.name}" for shank in shanks), most=2)]
    if _NOISE in clusters:
        spikes.remarks.doubts.append(
            "cluster 1 counts as noise, which Klusters puts there: data.cells=all keeps it"
            if is_klusters
            else "cluster 1 was kept, as none of Klusters' other files lies here: "
            "if it is the noise that Klusters puts there, set data.cells=good"
        )
    if len(shanks) < sum(each.base == base for each in shanks_in(folder)):
        spikes.remarks.doubts.append("this is one shank of several: set data.path to its folder to read all")
    return spikes


def _read_shank(shank: Shank) -> Spikes:
    samples, labels = _column(shank.res), _column(shank.clu)
    if len(labels) != len(samples) + 1 and (len(labels) or len(samples)):
        raise EnsweepError(
            f"{shank.res.name} has {len(samples)} spikes, so {shank.clu.name} should have a count and "
            f"{len(samples)} clusters, but it has {len(labels)} lines: export both again"
        )
    if not (is_whole(labels) and np.isfinite(labels).all()):
        raise EnsweepError(f"{shank.clu.name} holds more than cluster numbers: export it again")
    clusters, rows = np.unique(labels[1:].astype(np.int64), return_inverse=True)
    times = samples.astype(np.int64) if is_whole(samples) else samples
    return Spikes(times, rows.astype(np.uint32), clusters, in_samples=True)


def _column(path: Path) -> np.ndarray:
    with reading(path.name):
        if path.stat().st_size < 3 and not path.read_bytes().strip():
            return np.empty(0)
        lines = read_lines(path)
        layout = Layout(range(len(lines.texts)), 1, [0], None, False, None, Remarks())
        return parse_rows(lines, layout)[0].ravel()


def _sample_rate(parameters: Path) -> float | None:
    if not parameters.is_file():
        return None
    with reading(parameters.name):
        # The video and the field potentials have rates of their own.
        stated = ElementTree.parse(parameters).findtext("acquisitionSystem/samplingRate", "").strip()
        return float(stated) if stated and 0 < float(stated) < np.inf else None
