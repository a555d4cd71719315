"""The data.* keys."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ensweep.data.simulation.key_checks import check_counts, check_flag, is_number, require
from ensweep.data.simulation.surrogates import check_alteration
from ensweep.support.errors import EnsweepError

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6}
_CHOICES: dict[str, tuple[str | None, ...]] = {
    "kind": ("auto", "matrix", "spike_list", "spike_matrix"),
    "binarize": ("auto", "threshold", "zscore", "quantile", "kurtosis"),
    "cells": ("auto", "good", "all"),
    "missing": ("error", "inactive", "unobserved"),
    "time_unit": (*TICKS_PER_SECOND, None),
}
ALIGN_IS = "the event that trials are cut around"
AXES = ("trials", "neurons", "time")
_AXIS_WORDS = {
    **dict.fromkeys(("trial", "repeat"), "trials"),
    **dict.fromkeys(("neuron", "cell", "unit", "roi"), "neurons"),
    **dict.fromkeys(("time", "frame", "bin", "sample"), "time"),
}


@dataclass
class FileOptions:
    """How a recording is read and preprocessed, as `ensweep.load` describes. None leaves it to the file."""

    path: str | None = None
    labels: str | None = None

    variable: str | None = None
    kind: str = "auto"
    transpose: bool | None = None
    header: bool | None = None
    row_names: bool | None = None
    cells: str = "auto"
    missing: str = "error"

    sample_rate: float | None = None
    time_unit: str | None = None
    frame_rate: float | None = None
    start: float | None = None
    stop: float | None = None
    bin_width: float | None = None
    smooth: float | None = None

    align: str | None = None
    window: list[float] | None = None
    trials: str = "good"
    average: bool | None = None

    binarize: str = "auto"
    threshold: float | None = None
    min_neur: int | None = None
    min_act: int | None = None

    # A list of names, or one text that holds them.
    axes: Any = None
    positions: str | None = None
    # FILE or FILE:VARIABLE, or a list of them.
    given: Any = None

    surrogate: str | None = "none"
    plant: int = 0
    plant_size: int | None = None
    plant_events: int | None = None
    seed: int = 0

    @property
    def binarizes_by_default(self) -> bool:
        return self.binarize == "auto" and self.threshold is None

    @property
    def averages(self) -> bool:
        """Whether trials are averaged, as they are in the paper's recipe."""
        return self.binarize == "kurtosis" if self.average is None else bool(self.average)

    @property
    def edges(self) -> tuple[float, float]:
        """Of a trial's window, in seconds from its event."""
        before, after = map(float, self.window or ())
        return before, after

    def check(self) -> None:
        """Checks the values alone; whether they suit the file is found out on reading it."""
        if self.path is None or not str(self.path).strip():
            raise EnsweepError("data.path is not set: give a file, a folder or a glob")
        self.check_choices()

    def check_choices(self) -> None:
        for key, choices in _CHOICES.items():
            value = getattr(self, key)
            require(value in choices, key, value, "one of " + ", ".join(filter(None, choices)))
        for key, value in self._given("variable", "align", "trials"):
            require(isinstance(value, str), key, value, "text")
        for key, _ in self._given("transpose", "header", "row_names", "average"):
            check_flag(self, key)
        for key, value in self._given("sample_rate", "frame_rate", "bin_width"):
            require(is_number(value) and value > 0, key, value, "a number above 0")
        for key, value in self._given("smooth"):
            require(is_number(value) and 0 <= value <= 3600, key, value, "from 0 to 3600 seconds")
        for key, value in self._given("start", "stop", "threshold"):
            require(is_number(value), key, value, "a number")
        check_counts(self, "seed", *dict(self._given("min_neur", "min_act")), least=0)
        if self.binarize == "quantile" and self.threshold is not None:
            require(0 <= self.threshold < 1, "threshold", self.threshold, "a quantile within [0, 1)")
        if self.start is not None and self.stop is not None:
            require(self.start < self.stop, "stop", self.stop, f"later than data.start={self.start}")
        if self.sample_rate is not None and self.time_unit is not None:
            raise EnsweepError("data.sample_rate and data.time_unit both give the unit of time: set only one")
        if axes_of(self.axes) and self.transpose is not None:
            raise EnsweepError("data.axes and data.transpose both give the orientation: set only one")
        if self.align is not None:
            edges = _as_list(self.window)
            ordered = len(edges) == 2 and all(map(is_number, edges)) and edges[0] < edges[1]
            require(ordered, "window", self.window, "[from,to] in seconds around the event, such as [-3,2]")
        elif self.window is not None:
            raise EnsweepError(f"data.window={self.window} needs data.align, {ALIGN_IS}")
        check_alteration(self)

    def _given(self, *keys: str) -> list[tuple[str, Any]]:
        return [(key, getattr(self, key)) for key in keys if getattr(self, key) is not None]


@dataclass
class AlmOptions(FileOptions):
    """The paper's recipe for spike times."""

    align: str | None = "cue"
    window: list[float] | None = field(default_factory=lambda: [-3.0, 2.0])
    bin_width: float | None = 0.01
    smooth: float | None = 0.05
    average: bool | None = True
    binarize: str = "kurtosis"


DATA_KEYS = frozenset(each.name for each in fields(FileOptions)) - {"path"}
_TEXT_KEYS = ("labels", "variable", "align", "trials", "positions", "given")


def axes_of(given: Any) -> tuple[str, ...] | None:
    """The names that data.axes gives, as those of AXES."""
    if given is None:
        return None
    words = re.findall(r"[a-z]+", " ".join(map(str, _as_list(given))).lower())
    axes = tuple(_AXIS_WORDS.get(word.removesuffix("s"), word) for word in words if word != "x")
    wanted = "trials, neurons and time in the array's order, such as [trials,neurons,time] or [time,neurons]"
    require(sorted(axes) in (sorted(AXES), ["neurons", "time"]), "axes", given, wanted)
    return axes


def check_key_names(keys: Iterable[str]) -> None:
    for key in sorted(set(keys) - DATA_KEYS):
        close = difflib.get_close_matches(key, DATA_KEYS, n=1)
        remedy = f"did you mean data.{close[0]}?" if close else f"the keys are {', '.join(sorted(DATA_KEYS))}"
        raise EnsweepError(f"there is no key data.{key}: {remedy}")


def parse_keys(texts: Mapping[str, str]) -> dict[str, Any]:
    """The values of keys that were typed on a command line."""
    check_key_names(texts)
    return {key: parse_value(text, as_text=key in _TEXT_KEYS) for key, text in texts.items()}


def parse_value(text: str, as_text: bool = False) -> Any:
    text = text.strip()
    if text.lower() == "null" or (not as_text and text.lower() in ("true", "false")):
        return json.loads(text.lower())
    if as_text:
        return text.strip("'\"")
    if "," in text:
        return [parse_value(part, as_text) for part in text.strip("[]()").split(",")]
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
