"""The page of one fit, with a paragraph for the methods section of a paper."""

import base64
import hashlib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np

from ensweep.analysis.relation import Relation
from ensweep.analysis.significance import WESTFALL_AND_YOUNG
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.registry import shipped_methods
from ensweep.report.fit.cards import cards, chance_chart
from ensweep.report.fit.sketches import dots, flattened
from ensweep.report.fit.timeline import timeline
from ensweep.report.fit.wording import (
    BINS_DOUBT,
    THRESHOLD_DOUBT,
    ensemble_rows,
    outcome,
    remarks,
    suspicions,
)
from ensweep.report.fitted_signal import INPUTS, FittedSignal, input_kind
from ensweep.report.recording_figures import sorted_raster
from ensweep.report.style import render
from ensweep.report.templating import fill
from ensweep.support.text import counted, shown

_RELATING = (
    "Each ensemble's activity was related to {names} by the share of its variance that each explains. "
    "P-values are ranks among surrogates: pieces of time in random order, circular shifts unless the "
    "variable repeats itself, and for values of trials their exchange among neighbours. Slow trends were "
    "removed piece by piece, and the largest p-value was taken. P-values are corrected over the ensembles by "
    "the step-down maximum statistic (Westfall and Young 1993)."
)


def fit_page(
    recording: Recording,
    fitted: Inference,
    config: Mapping[str, Any],
    versions: Mapping[str, str],
    relations: Mapping[str, Relation],
    raster: bytes | None = None,
) -> bytes:
    """`raster` is the sorted raster as PNG, where that has been drawn already."""
    signal = FittedSignal.of(recording, fitted)
    heading, *rows = ensemble_rows(fitted)
    reading, doubts = _reading(recording, fitted)
    paragraph, references = methods_paragraph(recording, fitted, config, versions, list(relations))
    deck = cards(recording, fitted, signal, relations)
    data, reductions = timeline(recording, fitted, signal, relations)
    script = files(__package__).joinpath("timeline.js").read_text(encoding="utf-8")
    return fill(
        "fit/page.html",
        outcome=outcome(fitted).capitalize(),
        sampler=fitted.sampler,
        facts=_facts(recording, fitted),
        warnings=[*suspicions(fitted), *fitted.warnings, *doubts],
        reading=reading,
        remarks=remarks(fitted),
        heading=heading,
        rows=rows,
        drawn=signal.words,
        n_drawn=len(signal.trains) if len(signal.trains) < recording.n_neurons else None,
        raster=raster or render(sorted_raster(recording, fitted, signal), "png"),
        timeline=data | {"windows": [card["window"] for card in deck]},
        reductions=reductions,
        has_joins=recording.joins is not None,
        has_gaps=recording.observed is not None,
        script=script,
        # The browser runs this script and no other, whatever a name may hold.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        cards=deck,
        variables=list(relations),
        all_neurons=None if recording.positions is None else dots(flattened(recording.positions)),
        chance=chance_chart(fitted),
        paragraph=paragraph,
        references=references,
    )


def _facts(recording: Recording, fitted: Inference) -> dict[str, str]:
    counts = np.bincount(fitted.member_table["row"])
    facts = {
        "neurons": recording.n_neurons,
        "frames": recording.n_frames,
        "neurons in an ensemble": np.count_nonzero(counts),
        "in more than one": np.count_nonzero(counts > 1),
        "silent": np.count_nonzero(fitted.labels < 0),
    }
    return {label: f"{count:,}" for label, count in facts.items() if count}


def _reading(recording: Recording, fitted: Inference) -> tuple[list[str], list[str]]:
    """What was read, and those doubts about it that bear on what the method was given."""
    reading, doubts = recording.description.split("; "), list(recording.doubts)
    if (kind := input_kind(recording, fitted)) != "binary":
        reading.append(f"{fitted.sampler} was given the {INPUTS[kind]}, and not only their raster")
        doubts = [doubt for doubt in doubts if THRESHOLD_DOUBT not in doubt]
        doubts = [doubt for doubt in doubts if kind != "spikes" or BINS_DOUBT not in doubt]
    return reading, [doubt[:1].upper() + doubt[1:] for doubt in doubts]


def methods_paragraph(
    recording: Recording,
    fitted: Inference,
    config: Mapping[str, Any],
    versions: Mapping[str, str],
    variables: list[str],
) -> tuple[str, list[str]]:
    """The paragraph and its references. A user's own method is only named, and never imported."""
    method, kind = shipped_methods().get(fitted.sampler), INPUTS[input_kind(recording, fitted)]
    software, *libraries = (f"{name} {version}" for name, version in versions.items())
    width = f" of {recording.frame_width:.4g} s" if recording.frame_width else ""
    averaged = f", averaged over {counted(recording.n_averaged, 'trial')}" if recording.n_averaged else ""
    settings = ", ".join(
        f"{key.removeprefix('sampler.')} = {shown(value)}"
        for key, value in config.items()
        if key != "sampler" and value is not None and (key != "holdout" or value)
    )
    sentences = [
        f"Neuronal ensembles were sought in {kind} of {counted(recording.n_neurons, 'neuron')} over "
        f"{counted(recording.n_frames, 'frame')}{width}{averaged}, with the method {fitted.sampler} "
        f"in {software}" + (f" ({', '.join(libraries)})." if libraries else "."),
        *([method.description] if method and method.describes(fitted) else []),
        *fitted.notes,
        f"The settings were {settings}.",
        *[_RELATING.format(names=", ".join(variables))] * bool(variables),
    ]
    references = [method.citation] if method and method.citation else []
    return " ".join(sentences), references + [WESTFALL_AND_YOUNG] * bool(variables)
