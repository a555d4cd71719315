"""The page of one fit, with a paragraph for the methods section of a paper."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ensweep.analysis.relation import Relation
from ensweep.methods.registry import shipped_methods
from ensweep.report.fit import cards
from ensweep.report.fit.sketches import dots, flattened
from ensweep.report.fit.wording import (
    BINS_DOUBT,
    THRESHOLD_DOUBT,
    ensemble_rows,
    outcome,
    remarks,
    suspicions,
)
from ensweep.report.recording_figures import sorted_raster
from ensweep.report.style import render
from ensweep.report.templating import fill
from ensweep.support.files import write_whole
from ensweep.support.text import counted, shown

if TYPE_CHECKING:
    from ensweep.api.result import Result

_VALUES = {
    "binary": "a binary raster",
    "counts": "spike counts",
    "traces": "continuous traces",
    "spikes": "spike times",
}
_RELATING = (
    "Each ensemble's activity was related to {names} by the share of its variance that each explains. "
    "P-values are ranks among surrogates: pieces of time in random order, circular shifts unless the "
    "variable repeats itself, and for values of trials their exchange among neighbours. Slow trends were "
    "removed piece by piece, and the largest p-value was taken. P-values are corrected over the ensembles by "
    "the step-down maximum statistic (Westfall and Young 1993)."
)
_WESTFALL = "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley."


def write_report(
    path: Path, result: "Result", relations: Mapping[str, Relation], raster: bytes | None = None
) -> None:
    """`raster` is the sorted raster as PNG, where that has been drawn already."""
    recording = result.recording
    heading, *rows = ensemble_rows(result)
    counts = np.bincount(result.member_table["row"])
    facts = {
        "neurons": recording.n_neurons,
        "frames": recording.n_frames,
        "neurons in an ensemble": np.count_nonzero(counts),
        "in more than one": np.count_nonzero(counts > 1),
        "silent": np.count_nonzero(result.labels < 0),
    }
    paragraph, references = methods_paragraph(result, list(relations))
    reading, doubts = recording.description.split("; "), list(recording.doubts)
    if (kind := _kind_read(result)) != "binary":
        reading.append(f"{result.sampler} was given the {_VALUES[kind]}, and not only their raster")
        doubts = [doubt for doubt in doubts if THRESHOLD_DOUBT not in doubt]
        doubts = [doubt for doubt in doubts if kind != "spikes" or BINS_DOUBT not in doubt]
    page = fill(
        "fit/page.html",
        outcome=outcome(result).capitalize(),
        sampler=result.sampler,
        facts={label: f"{count:,}" for label, count in facts.items() if count},
        warnings=[
            *suspicions(result),
            *result.warnings,
            *(doubt[:1].upper() + doubt[1:] for doubt in doubts),
        ],
        reading=reading,
        remarks=remarks(result),
        heading=heading,
        rows=rows,
        raster=raster or render(sorted_raster(recording, result), "png"),
        cards=cards.cards(recording, result, relations),
        variables=list(relations),
        all_neurons=None if recording.positions is None else dots(flattened(recording.positions)),
        chance=cards.chance_chart(result),
        paragraph=paragraph,
        references=references,
    )
    write_whole(path, page)


def _kind_read(result: "Result") -> str:
    method = shipped_methods().get(result.sampler)
    if method is not None and method.reads_spike_times and result.recording.spike_trains is not None:
        return "spikes"
    return result.recording.value_kind if method is None or method.reads_values else "binary"


def _is_current(result: "Result") -> bool:
    """The first version of robust, which recorded no constants, was not what is described today."""
    return result.sampler != "robust" or bool(result.constants)


def methods_paragraph(result: "Result", variables: list[str]) -> tuple[str, list[str]]:
    """A user's own method is only named: reading a result never imports it."""
    recording, method = result.recording, shipped_methods().get(result.sampler)
    software, *libraries = (f"{name} {version}" for name, version in result.versions.items())
    kind = _VALUES[_kind_read(result)]
    width = f" of {recording.frame_width:.4g} s" if recording.frame_width else ""
    averaged = f", averaged over {counted(recording.n_averaged, 'trial')}" if recording.n_averaged else ""
    settings = ", ".join(
        f"{key.removeprefix('sampler.')} = {shown(value)}"
        for key, value in result.config.items()
        if key != "sampler" and value is not None and (key != "holdout" or value)
    )
    sentences = [
        f"Neuronal ensembles were sought in {kind} of {counted(recording.n_neurons, 'neuron')} over "
        f"{counted(recording.n_frames, 'frame')}{width}{averaged}, with the method {result.sampler} "
        f"in {software}" + (f" ({', '.join(libraries)})." if libraries else "."),
        *([method.description] if method and _is_current(result) else []),
        *result.notes,
        f"The settings were {settings}.",
        *[_RELATING.format(names=", ".join(variables))] * bool(variables),
    ]
    references = [method.citation] if method and method.citation else []
    return " ".join(sentences), references + [_WESTFALL] * bool(variables)
